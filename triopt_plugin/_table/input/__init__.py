"""The one way in for a user's table. Each kind of input is a subclass of ``Input``, listed in ``opening``."""
