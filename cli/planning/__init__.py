"""The parts of ``mariotte plan`` and ``mariotte new``."""
