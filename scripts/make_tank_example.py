"""Simulate the readings of +experiment=tank_example: a plastic bar and a metal rod in water."""

from pathlib import Path

import numpy as np

import eki
from eki.forward.eit import CompleteElectrodeModel

FOLDER = Path(eki.__file__).parent / "data" / "examples"
WATER, DEPTH, CURRENT = 0.05, 0.05, 0.001  # S/m, m and A


def main():
    mesh = eki.Tank(rings=60).meshed()
    adjacent = np.eye(16) - np.roll(np.eye(16), 1, axis=1)
    model = CompleteElectrodeModel(mesh, 0.01, CURRENT * adjacent)
    x, y = mesh.centroids.T
    objects = np.ones(len(x))
    objects[(np.abs(x + 0.4) < 0.15) & (np.abs(y - 0.1) < 0.4)] = 0.001
    objects[np.hypot(x - 0.4, y + 0.35) < 0.22] = 100
    rng = np.random.default_rng(0)
    for name, field in ("empty", np.ones(len(x))), ("objects", objects):
        readings = model(field).reshape(16, 16) @ adjacent.T / (WATER * DEPTH)
        rows = np.array([np.roll(row, -pattern)[2:-1] for pattern, row in enumerate(readings)])
        noisy = rows * rng.normal(1, 1e-3, rows.shape)
        title = "Simulated volts: a row for each adjacent pattern, in rotating order"
        np.savetxt(FOLDER / f"{name}.csv", noisy, fmt="%.5e", delimiter=",", header=title)


if __name__ == "__main__":
    main()
