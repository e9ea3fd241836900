"""Hidden factors: unmeasured causes that move many columns at once."""
