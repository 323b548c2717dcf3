"""Probe drivers. None has met real hardware."""
