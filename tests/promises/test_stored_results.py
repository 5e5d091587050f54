"""Results of every released format load, plot and resume. The folders here never change."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import command, eki_run, rows

import eki


@pytest.mark.parametrize(
    "folder", sorted(Path(__file__).parent.glob("format_*")), ids=lambda p: p.name
)
def test_a_released_format_loads_plots_and_resumes(here, folder):
    """``expected.json`` has both seeds' numbers from a run that was not interrupted."""
    expected = json.loads((folder / "expected.json").read_text())
    shutil.copytree(folder, "old")
    finished, interrupted = eki.load("old")
    assert (finished.status, interrupted.status) == ("converged", "running")
    assert 0 < interrupted.iterations < len(expected[1]["alpha"])
    assert (finished.experiment, finished.regulariser, finished.J) == ("eit_level_set", "dmc", 8)
    assert "1 converged, 1 running" in command("eki-plot", "old").stdout

    eki_run("resume=old")
    assert [row["status"] for row in rows("old/summary.csv")] == ["converged"] * 2
    for run, numbers in zip(eki.load("old"), expected, strict=True):
        for name, values in numbers.items():
            found = getattr(run, name)
            np.testing.assert_allclose(
                found() if callable(found) else found, values, rtol=1e-6, err_msg=name
            )
