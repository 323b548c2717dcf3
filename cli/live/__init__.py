"""Starting, watching and steering a release from the command line."""
