"""The parts of ``mariotte calibrate``."""
