"""eki-run: from a command line to folders of results."""
