"""Posteriors with independent answers, for make accuracy and for the tests."""
