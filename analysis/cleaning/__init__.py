"""Which readings can be used, and what the stream would have read without the tracer."""
