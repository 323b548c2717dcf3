"""The live detector: where each station stands, from the past alone."""
