"""Simulated pumps. They are what puts salt in the simulated stream."""
