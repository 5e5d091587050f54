"""Sharing the work out: worker processes, executors and launchers."""
