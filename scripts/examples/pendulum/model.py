"""A damped pendulum, let go from a known angle."""

import numpy as np
from scipy.integrate import solve_ivp

TIMES = np.arange(1, 21) / 4


def simulate(length, damping, start):
    def slope(_, state):
        angle, speed = state
        return speed, -9.81 / length * np.sin(angle) - damping * speed

    return solve_ivp(slope, (0, TIMES[-1]), (start, 0), t_eval=TIMES, rtol=1e-5).y[0]
