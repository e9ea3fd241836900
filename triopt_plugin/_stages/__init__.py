"""The stages of a fit. Each is a function of values, and returns what it learns."""
