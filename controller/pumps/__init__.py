"""Pump drivers. None has met real hardware."""
