"""Real tanks: geometry, recordings, calibration, noise and pictures."""
