"""Planning a release: how much to add, how long it will take, and what may go wrong."""
