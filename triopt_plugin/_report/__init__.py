"""A fit in words: the summary, and the pages built on it."""
