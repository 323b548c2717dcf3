"""Simulated instruments for a release file, to rehearse with."""
