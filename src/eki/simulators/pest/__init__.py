"""PEST cases, run as they are: control, template and instruction files."""
