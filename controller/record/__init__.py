"""What a log says: the release it describes, its events added up, and its curves."""
