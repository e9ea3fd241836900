"""Terms become moments and a sample of rows, which is all that the stages see of a table."""
