"""Calibrations of probes and pumps: the points, their fits, and drift between them."""
