"""Differential equations, a rainfall model and a flow problem. Each maps (n, d) to (n, M)."""

import numba
import numpy as np


def _integrator(slope, steps, step):
    """Return a function of (n, d) parameters and (n, 2) starts, by Runge-Kutta's fourth order."""
    slope = numba.njit(slope, inline="always")

    @numba.njit
    def solve(parameters, starts, count):
        path = np.empty((len(starts), 2, count))
        for j in range(len(starts)):
            p, (u, v) = parameters[j], starts[j]
            for k in range(count):
                for _ in range(steps):
                    a, b = slope(u, v, p)
                    c, d = slope(u + step / 2 * a, v + step / 2 * b, p)
                    e, f = slope(u + step / 2 * c, v + step / 2 * d, p)
                    g, h = slope(u + step * e, v + step * f, p)
                    u, v = (
                        u + step / 6 * (a + 2 * (c + e) + g),
                        v + step / 6 * (b + 2 * (d + f) + h),
                    )
                path[j, 0, k], path[j, 1, k] = u, v
        return path

    return solve


_predation = _integrator(lambda u, v, p: (u * (p[0] - p[1] * v), v * (p[3] * u - p[2])), 10, 0.1)
_infection = _integrator(lambda s, i, p: (-p[0] * s * i, p[0] * s * i - p[1] * i), 5, 0.2)
_neuron = _integrator(
    lambda v, w, p: (p[2] * (v - v**3 / 3 + w), (p[0] - v - p[1] * w) / p[2]), 10, 0.05
)


_uptake = _integrator(lambda gut, c, p: (-p[0] * gut, p[0] * gut - p[2] * c / (p[1] + c)), 10, 0.05)


def saturating_dose(p):
    """First-order absorption, and Michaelis-Menten elimination."""
    return _uptake(p, np.tile([15.0, 0.0], (len(p), 1)), 20)[:, 1]


def lotka_volterra(p):
    return _predation(p, p[:, 4:].copy(), 20).reshape(len(p), -1)


def epidemic(p):
    return 763 * _infection(p, np.column_stack([1 - p[:, 2], p[:, 2]]), 14)[:, 1]


def fitzhugh_nagumo(p):
    return _neuron(p, np.tile([-1.0, 1.0], (len(p), 1)), 40).reshape(len(p), -1)


def oral_dose(p):
    """Swapping its two rates, and rescaling the volume, gives the same curve."""
    absorption, elimination, volume = p.T[:, :, None]
    hours = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 9, 12, 24])
    shape = np.exp(-elimination * hours) - np.exp(-absorption * hours)
    return 320 / volume * absorption / (absorption - elimination) * shape


def weather(days):
    rng = np.random.default_rng(5)
    rain = rng.exponential(9, days) * (rng.random(days) < 0.35)
    return rain, 2.2 + 1.8 * np.sin(2 * np.pi * np.arange(days) / 365)


@numba.njit
def hymod(parameters, rain, evaporation):
    """A soil store whose depth varies, three quick reservoirs and a slow one (Boyle's HYMOD)."""
    flow = np.empty((len(parameters), len(rain)))
    for j in range(len(parameters)):
        deepest, power, quick_share, slow_rate, quick_rate = parameters[j]
        full = deepest / (1 + power)
        soil, slow, quick = full / 2, 10.0, np.zeros(3)
        for day in range(len(rain)):
            depth = deepest * (1 - max(1 - soil / full, 0) ** (1 / (1 + power)))
            wetter = full * (1 - max(1 - (depth + rain[day]) / deepest, 0) ** (1 + power))
            runoff = rain[day] - (wetter - soil)
            soil = max(wetter - evaporation[day] * wetter / full, 0)
            slow += (1 - quick_share) * runoff
            passed = quick_share * runoff
            for k in range(3):
                quick[k] += passed
                passed = quick_rate * quick[k]
                quick[k] -= passed
            flow[j, day] = passed + slow_rate * slow
            slow *= 1 - slow_rate
    return flow


@numba.njit
def bucket(parameters, rain, evaporation):
    """Stores with thresholds, so that the flow has a kink for every storm."""
    flow = np.empty((len(parameters), len(rain)))
    for j in range(len(parameters)):
        capacity, wilting, percolation, fast, threshold, slow = parameters[j]
        soil, upper, lower = capacity / 2, 0.0, 20.0
        for day in range(len(rain)):
            soil += rain[day]
            upper += max(soil - capacity, 0)
            soil = min(soil, capacity)
            soil -= evaporation[day] * min(soil / (wilting * capacity), 1)
            down = min(percolation, upper)
            upper, lower = upper - down, lower + down
            spill = fast * max(upper - threshold, 0) + 0.05 * upper
            flow[j, day] = spill + slow * lower
            upper, lower = upper - spill, lower * (1 - slow)
    return flow


def aquifer(coefficients):
    """Heads for -(k h')' = 1 with h = 0 at both ends, where ln k is a cosine series."""
    x, modes = (np.arange(200) + 0.5) / 200, np.arange(coefficients.shape[1])
    resistance = np.exp(
        -coefficients / (1 + modes) ** 0.75 @ np.cos(np.pi * np.outer(modes, x)) / 2
    )
    divide = (resistance @ x / resistance.sum(axis=1))[:, None]
    return np.cumsum((divide - x) * resistance, axis=1)[:, 2::5] / 200
