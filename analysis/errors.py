"""The errors mariotte raises on purpose. Each message names the cause and the cure."""


class MariotteError(Exception):
    """Something failed; a command exits with status 1."""


class InputError(MariotteError, ValueError):
    """What was given cannot be used; a command exits with status 2."""
