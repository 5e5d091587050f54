"""What several test files share: the real commands, and a problem with a known answer."""

import csv
import os
import subprocess
import sys
import time
import uuid
from pathlib import Path

import h5py
import numpy as np
import psutil
import warm_start

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
SMALL = ["forward.rings=12", "forward.data_rings=16", "parameterisation.field.cells=16", "J=24"]
SMOOTH = ["+experiment=eit_smooth", *SMALL]


def command(name, *arguments, status=0, **options):
    line = [str(BIN / name), *map(str, arguments)]
    if warm_start.is_possible(name, options):
        done = warm_start.run(line, 240, **options)
    else:
        done = subprocess.run(line, capture_output=True, text=True, timeout=240, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def eki_run(*arguments, **options):
    return command("eki-run", *arguments, **options)


def start(*arguments):
    """Start eki-run with a mark in its environment, which all of its descendants inherit."""
    mark = uuid.uuid4().hex
    process = subprocess.Popen(
        [BIN / "eki-run", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"EKI_TEST_MARK": mark},
        start_new_session=True,
    )
    process.mark = mark
    return process


def survivors(process):
    everything = psutil.process_iter(["environ", "status"])
    marked = [
        p for p in everything if (p.info["environ"] or {}).get("EKI_TEST_MARK") == process.mark
    ]
    return [p for p in marked if p.info["status"] != psutil.STATUS_ZOMBIE]


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.02)


def rows(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def datasets(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: found.update({name: item[()]}) if hasattr(item, "shape") else None
        )
    return found


def assert_same_bits(first, second):
    """Every dataset of every seed's file under two folders."""
    names = [sorted(p.relative_to(f) for p in Path(f).rglob("seed-*")) for f in (first, second)]
    assert names[0] == names[1] != []
    for name in names[0]:
        np.testing.assert_equal(datasets(first / name), datasets(second / name))


class Linear:
    """y = A u + noise with u standard normal, whose posterior is known."""

    def __init__(self, unknowns=3, observations=6, sd=0.3, seed=0):
        rng = np.random.default_rng(seed)
        self.matrix, self.sd = rng.normal(size=(observations, unknowns)), sd
        self.y = self.matrix @ rng.normal(size=unknowns) + sd * rng.normal(size=observations)
        self.covariance = np.linalg.inv(np.eye(unknowns) + self.matrix.T @ self.matrix / sd**2)
        self.mean = self.covariance @ self.matrix.T @ self.y / sd**2

    def __call__(self, ensemble):
        return ensemble @ self.matrix.T

    def prior(self, members, seed=1):
        return np.random.default_rng(seed).normal(size=(members, len(self.mean)))

    def assert_posterior(self, ensemble, effective=None):
        """Whitened by the posterior, each moment of J draws has an error of at most sqrt(2/J)."""
        white = np.linalg.solve(np.linalg.cholesky(self.covariance), (ensemble - self.mean).T)
        bound = 4 * np.sqrt(2 / (effective or len(ensemble)))
        assert np.abs(white.mean(axis=1)).max() < bound
        assert np.abs(np.cov(white) - np.eye(len(white))).max() < bound

    def write(self, body="", J=30):
        """Set up +experiment=mine in the working directory. ``body`` opens the model."""
        Path("model.py").write_text(
            "import os, time\nimport numpy as np\n"
            f"A = np.array({self.matrix.tolist()})\n"
            "def simulate(u):\n"
            + "".join(f"    {line}\n" for line in body.splitlines())
            + "    return u @ A.T\n"
        )
        Path("y.csv").write_text("value,sd\n" + "".join(f"{y},{self.sd}\n" for y in self.y))
        prior = f"{{distribution: normal, mean: 0, sd: 1, size: {len(self.mean)}}}"
        write_experiment("python", "function: model.py:simulate", f"u: {prior}", J)


def write_experiment(kind, forward, priors, J):
    Path("conf/experiment").mkdir(parents=True, exist_ok=True)
    Path("conf/experiment/mine.yaml").write_text(
        "# @package _global_\n"
        f"defaults: [override /forward: {kind}, override /parameterisation: named, "
        "override /data: file]\n"
        f"forward: {{{forward}}}\nparameterisation: {{priors: {{{priors}}}}}\n"
        f"data: {{path: y.csv}}\nJ: {J}\n",
        encoding="utf-8",
    )


MINE = ["+experiment=mine", "hydra.run.dir=out"]
UNREFINED = [*MINE, "refine=false"]  # Far fewer model runs, where the draws do not matter.
