"""Algorithm 2, fast: penalised least squares of each column on those before it. Start with ``lasso.py``."""
