"""A survey of the input gives a plan: which columns are fitted and how, and what the rows belong to."""
