"""From dates to a clock, from a clock to the order of the rows, and from that to seasons and lags."""
