"""One module to a command. Each imports heavy libraries only when it runs."""
