"""Coded rows become terms: dummies for categories, less fixed effects, with missing values modelled."""
