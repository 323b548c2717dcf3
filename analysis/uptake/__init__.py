"""Nutrient uptake, and where in the stream it happens."""
