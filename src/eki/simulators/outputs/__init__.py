"""Reading what a program leaves behind: tables, lines of names and values, JSON and arrays."""
