"""Directs edges by the shape of the noise, which the moments cannot show."""
