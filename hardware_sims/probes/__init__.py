"""Simulated probes, one module to a maker or protocol."""
