"""The problems that OTIS and OTIS-P decks pose, solved and fitted with our own solvers."""
