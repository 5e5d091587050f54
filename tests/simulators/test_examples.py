"""The examples that come with eki."""

import os
import shutil

import numpy as np
import pytest
from support import (
    ROOT,
    eki_run,
    rows,
)


def test_the_pendulum_example_finds_its_parameters(here):
    shutil.copytree(ROOT / "scripts/examples/pendulum", here, dirs_exist_ok=True)
    assert not eki_run("+experiment=pendulum", "hydra.run.dir=out").stderr
    means = [float(row["mean"]) for row in rows("out/parameters.csv")]
    np.testing.assert_allclose(means, [2, 0.4], atol=0.04)


def test_the_ngspice_example_finds_its_parameters(here):
    if not shutil.which("ngspice") and not os.environ.get("EKI_REQUIRE_ALL"):
        pytest.skip("ngspice is not installed")
    shutil.copytree(ROOT / "scripts/examples/circuit", here, dirs_exist_ok=True)
    assert not eki_run("+experiment=circuit", "hydra.run.dir=out").stderr
    means = [float(row["mean"]) for row in rows("out/parameters.csv")]
    np.testing.assert_allclose(means, [0.047, 4.7e-7], rtol=0.03)
