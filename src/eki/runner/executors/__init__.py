"""Ways to run tasks in other processes."""
