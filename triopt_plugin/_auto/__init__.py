"""The steps by which ``auto`` chooses a method and runs it. Start with ``steps.py``."""
