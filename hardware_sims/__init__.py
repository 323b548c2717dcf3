"""A simulated stream, and instruments in it that speak the real bytes."""

__all__: list[str] = []
