"""Observations: made from a synthetic truth, or read from the files of users."""
