"""NIST's 27 nonlinear regressions, with the priors and answers of the reference data."""

import csv
import re

import numpy as np
from numpy import arctan, cos, exp, pi, sin

from accuracy.case import Case


def _rational(b, x):
    above = len(b) // 2 + 1
    return sum(c * x**k for k, c in enumerate(b[:above])) / (
        1 + sum(c * x**k for k, c in enumerate(b[above:], start=1))
    )


def _wave(x, period, cosine, sine):
    return cosine * cos(2 * pi * x / period) + sine * sin(2 * pi * x / period)


def _bump(x, height, centre, width):
    return height * exp(-(((x - centre) / width) ** 2))


MODELS = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD Misra1a": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Chwirut1 Chwirut2": lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": lambda b, x: b[0] + _wave(x, 12, *b[1:3]) + _wave(x, *b[3:6]) + _wave(x, *b[6:]),
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1 Gauss2 Gauss3": lambda b, x: (
        b[0] * exp(-b[1] * x) + _bump(x, *b[2:5]) + _bump(x, *b[5:])
    ),
    "Hahn1 Kirby2 Thurber": _rational,
    "Lanczos1 Lanczos2 Lanczos3": lambda b, x: sum(b[k] * exp(-b[k + 1] * x) for k in (0, 2, 4)),
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x1, x2: b[0] - b[1] * x1 * exp(-b[2] * x2),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
}
NAMES = sorted(name for names in MODELS for name in names.split())


def nist_case(folder, name):
    with (folder / "posteriors.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["problem"] == name]
    centre, width, mean, sd = (
        np.array([float(row[key]) for row in rows]) for key in ("centre", "width", "mean", "sd")
    )
    positive = np.array([row["distribution"] == "log_normal" for row in rows])
    text = (folder / f"{name}.dat").read_text()
    y, *x = np.loadtxt(text.splitlines()[60:], unpack=True)
    formula = next(model for names, model in MODELS.items() if name in names.split())
    return Case(
        name,
        len(rows),
        lambda z: np.where(positive, centre * exp(width * z), centre + width * z),
        lambda b: formula(b.T[:, :, None], *x),
        np.log(y) if name == "Nelson" else y,
        {"noise_sd": float(re.search(r"Residual Standard Deviation: *(\S+)", text)[1])},
        lambda _: (mean, sd),
    )
