"""The refinement stage: from the Kalman ensemble to draws that the real model has checked.

All of it works in normal scores z, whose prior is N(0, I).
"""
