"""Loggers and exports, brought into a log."""
