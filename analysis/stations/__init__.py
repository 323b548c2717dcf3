"""What a release showed at each station."""
