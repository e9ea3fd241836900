"""Errors, types, argument checks, memory and progress. Every layer may use these."""
