"""The entry points: ``discover``, ``auto``, ``fit_graph`` and ``bootstrap``."""
