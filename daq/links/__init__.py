"""Serial ports, and the framings spoken over them."""
