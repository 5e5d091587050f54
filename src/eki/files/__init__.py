"""Reading files as people save them, and writing files that a kill cannot corrupt."""
