"""A data file is known by its contents, wherever it lies."""

import json
import shutil

import pytest
from support import UNREFINED, Linear, eki_run

import eki
from eki.plots.catalogue import collect


def test_a_moved_file_continues_its_run_and_pools_with_it(here):
    Linear().write()
    eki_run(*UNREFINED)
    shutil.move("y.csv", "moved.csv")
    assert "Nothing to do" in eki_run(*UNREFINED, "data.path=moved.csv").stdout
    eki_run("resume=out", "data.path=moved.csv", "seeds=2")
    (setting,), _ = collect([here / "out"])
    assert [run.config["data"]["path"] for run in setting.runs] == ["y.csv", "moved.csv"]
    Linear(seed=1).write()
    assert "(contents) is" in eki_run("resume=out", "data.path=y.csv", status=2).stderr


def test_a_sweep_finds_the_folders_of_files_that_have_moved(here):
    for seed, name in enumerate("ab"):
        Linear(seed=seed).write()
        shutil.move("y.csv", f"{name}.csv")
    eki_run("-m", *UNREFINED, "data.path=a.csv,b.csv")
    shutil.move("b.csv", "c.csv")
    assert "Nothing to do" in eki_run("-m", *UNREFINED, "data.path=a.csv,c.csv").stdout


@pytest.mark.slow
def test_the_example_resumes_after_its_installation_has_gone(here):
    eki_run("+experiment=tank_example", "J=20", "seeds=1", "hydra.run.dir=out")
    stored = json.loads((here / "out/settings.json").read_text())
    old = "gone/eki/data/tank/example"
    stored["config"]["data"] |= {"path": f"{old}/objects.csv", "reference": f"{old}/empty.csv"}
    (here / "out/settings.json").write_text(json.dumps(stored))
    eki_run("resume=out", "seeds=2")
    assert [run.seed for run in eki.load("out")] == [0, 1]
