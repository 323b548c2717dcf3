"""Trying the instruments of a release file before the release."""
