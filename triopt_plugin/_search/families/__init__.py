"""One score of families (a node with its parents), and one search that follows it."""
