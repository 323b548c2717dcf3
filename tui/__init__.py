"""The terminal screens. They show state and send commands, and own nothing."""

__all__: list[str] = []
