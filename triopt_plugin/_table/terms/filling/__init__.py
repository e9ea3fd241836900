"""The compiled expectation step. It has a folder of its own, whose sources key its cache."""
