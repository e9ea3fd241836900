"""The search over causal orders, which needs no equal noise. Start with ``refine.py``."""
