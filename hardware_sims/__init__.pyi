from .stream import SimulatedStream as SimulatedStream
