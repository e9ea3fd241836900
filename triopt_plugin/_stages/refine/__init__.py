"""The score search behind ``refine=True``. This is the only package that imports numba."""
