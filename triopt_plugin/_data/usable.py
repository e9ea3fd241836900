"""These are in ``table``."""

from .table import dropped_rows, enough_complete, named, require_rows, spans

__all__ = ["dropped_rows", "enough_complete", "named", "require_rows", "spans"]
