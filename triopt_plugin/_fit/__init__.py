"""The doors to a fit, and the stages that each one runs."""
