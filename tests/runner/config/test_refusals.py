import subprocess
import sys

import pytest
from support import SMOOTH, command, eki_run

import eki


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["J=1"], "J is 1, but must be a whole number"),
        (["J=abc"], "J is 'abc', but must be a whole number"),
        (["seeds=0"], "seeds is 0"),
        (["rho=1.5"], "rho is 1.5, but must be between 0 and 1"),
        (["seds=3"], "Did you mean 'seeds'"),
        (["forward.ring=3"], "Did you mean 'forward.rings'"),
        (["+forward.ring=3"], "Did you mean 'forward.rings'"),
        (["regulariser=dcm"], "Did you mean 'dmc'"),
        (["forward.rings=1.5"], "forward.rings is 1.5, but must be a whole number"),
        (["forward.solver=lu"], "batched or superlu"),
        (["store.ensembles=some"], "all, first, final or none"),
        (
            ["parameterisation.field.L1.low=0.9"],
            "parameterisation.field.L1.low is 0.9, but must be below high",
        ),
        (["forward.electrodes=4", "forward.currents=[[1,0,0,0]]"], "sum to zero"),
        (["hydra.run.dir=taken/out"], "cannot be written"),
        (["J=9000000", "parameterisation.field.cells=400"], "of memory"),
        (["J=2000", "seeds=1000000", "parameterisation.field.cells=100"], "of disk"),
        (["J=10,20"], "add -m"),
        (["-m", "J=10,1"], "J is 1"),
        (["update=sampler"], "the sampler needs more than"),
        (["forward=python"], "forward.rings"),
        (["+forward.function=model.py:f"], "'override /forward: python'"),
        (["regulariser.first=1"], "write +regulariser.first="),
        (["regulariser._target_=builtins.object"], "an object with step and done"),
        (["-m", "J=10,12", "--cfg", "job"], "show one job"),
        (["eit_smooth"], "key=value"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(here, arguments, words):
    (here / "taken").touch()
    done = eki_run(*SMOOTH, *arguments, status=2)
    assert words in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert [path.name for path in here.iterdir()] == ["taken"]


def test_a_file_of_the_users_is_never_overwritten(here):
    (here / "parameters.csv").write_text("mine")
    assert "holds parameters.csv" in eki_run(*SMOOTH, "hydra.run.dir=.", status=2).stderr
    assert (here / "parameters.csv").read_text() == "mine"


def test_a_misspelt_experiment_gets_the_nearest(here):
    assert "Did you mean 'eit_smooth'" in eki_run("+experiment=eit_smoth", status=2).stderr


@pytest.mark.parametrize("text", ["J: 5", "defaults: [override /forward: darcy]"])
def test_an_experiment_without_its_first_line_is_explained(here, text):
    (here / "conf/experiment").mkdir(parents=True)
    (here / "conf/experiment/mine.yaml").write_text(text)
    assert "@package _global_" in eki_run("+experiment=mine", status=2).stderr


def test_a_foreign_config_yaml_is_refused_and_not_ignored(here):
    (here / "conf").mkdir()
    (here / "conf/config.yaml").write_text("learning_rate: 3\n")
    assert "conf/config.yaml takes the place" in eki_run("+experiment=eit_smooth", status=2).stderr


def test_the_flags_that_only_show_things(here):
    assert "eit_level_set" in eki_run().stdout
    assert "lm_tempered" in eki_run("--help").stdout
    assert "rho: 0.6\n  tau" in eki_run("+experiment=eit_smooth", "rho=0.6", "--cfg", "job").stdout
    for line, offered in ("--dry-run +experiment=ki", ["+experiment=kit4"]), ("--dr", []):
        done = eki_run("-sc", "query=bash", env={"COMP_LINE": f"eki-run {line}"})
        assert (done.stdout.split(), done.stderr) == (offered, "")
    assert "of disk" in eki_run(*SMOOTH, "--dry-run").stdout
    for name in ("eki-run", "eki-plot"):
        assert command(name, "--version").stdout == f"eki {eki.__version__}\n"
    assert not list(here.iterdir())


@pytest.mark.parametrize("arguments", [["--help"], ["+experiment=eit_smooth", "seds=3"], ["J=1"]])
def test_quick_answers_import_nothing_heavy(here, arguments):
    script = (
        "import atexit, sys, eki.runner.cli\n"
        "atexit.register(lambda: print({'numba', 'skfem', 'matplotlib'} & set(sys.modules)))\n"
        "eki.runner.cli.main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )
    assert done.stdout.endswith("set()\n")


def test_a_missing_extra_says_what_to_install(here):
    script = "import sys, eki.runner.cli; sys.modules['distributed'] = None; eki.runner.cli.main()"
    done = subprocess.run(
        [sys.executable, "-c", script, *SMOOTH, "executor=dask"], capture_output=True, text=True
    )
    assert (done.returncode, "pip install distributed" in done.stderr) == (2, True)
