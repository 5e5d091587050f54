"""From the files that a lab has saved to frames of readings, with their patterns."""
