"""Coded rows become terms: dummies for categories, less the effects of groups, with gaps modelled."""
