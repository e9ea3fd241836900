"""Plots, with matplotlib alone. Names are drawn as plain text, never as mathematics."""
