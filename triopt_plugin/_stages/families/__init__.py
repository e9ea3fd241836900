"""One search over families (a node with its parents), and the scores that it can follow."""
