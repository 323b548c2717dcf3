from .bench import Bench as Bench
from .stream import SimulatedStream as SimulatedStream
