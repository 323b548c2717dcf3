"""Storm events: concentration-discharge loops, and the two mixing models."""
