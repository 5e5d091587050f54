"""Measurements on real tanks."""
