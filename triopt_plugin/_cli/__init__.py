"""The ``triopt`` command."""
