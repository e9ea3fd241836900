"""Stage 2: penalised least squares of each column on those before it."""
