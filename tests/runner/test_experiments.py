"""The paper's experiments, through the real command."""

import re

import h5py
import numpy as np
import pytest
from support import ROOT, SMALL, SMOOTH, assert_same_bits, eki_run, rows

import eki
from eki.runner.config.composer import Composer
from eki.runner.config.planning import plan_runs
from eki.runner.problem import build_problems


@pytest.mark.parametrize(
    ("name", "iterations", "error", "dm1"),
    [
        ("eit_smooth", (8, 11), (0.10, 0.18), (13, 17.5)),
        ("eit_level_set", (10, 14), (0.22, 0.36), (13.5, 18.5)),
    ],
)
def test_a_full_size_seed_gives_the_expected_figures(here, name, iterations, error, dm1):
    done = eki_run(f"+experiment={name}", "seeds=1")
    (run,) = eki.load(f"outputs/{name}")
    (row,) = rows(run.path.parent / "summary.csv")
    assert (row["status"], row["J"], row["rho"], done.stderr) == ("converged", "200", "", "")
    for column, (low, high) in {"iterations": iterations, "error": error, "dm1": dm1}.items():
        assert low <= float(row[column]) <= high
    assert f"eki-plot {run.path.parent}" in done.stdout
    assert np.sum(1 / run.alpha) == pytest.approx(1)
    assert not run.failure_counts.any()
    assert run.path.stat().st_size < 32e6

    model = build_problems(plan_runs(Composer(), [f"+experiment={name}"], False).jobs)[0].model
    for n in (run.iterations, 0, 4):
        members = run.ensemble(n)
        np.testing.assert_allclose(model(members), run.outputs(n), atol=1e-10)
        white = (run.y - run.outputs(n)) / run.noise_sd
        of_mean = (run.y - model(members.mean(axis=0, keepdims=True))) / run.noise_sd
        norms = (
            np.linalg.norm(white.mean(axis=0)),
            np.linalg.norm(of_mean),
            np.linalg.norm(white) / np.sqrt(200),
        )
        np.testing.assert_allclose([run.dm1[n], run.dm2[n], run.dm3[n]], norms)
        np.testing.assert_allclose(run.misfits(n), np.sum(white**2, axis=1) / 2)


def test_a_seed_depends_neither_on_the_workers_nor_on_the_other_seeds(here):
    eki_run(*SMOOTH, "J=70", "seeds=3", "workers=2", "hydra.run.dir=together")
    eki_run(*SMOOTH, "J=70", "seeds=1", "seed=2", "workers=3", "hydra.run.dir=threads")
    eki_run(*SMOOTH, "J=70", "seeds=1", "seed=2", "workers=1", "hydra.run.dir=alone")
    for other in sorted(here.glob("together/seed-*"))[:2]:
        other.unlink()
    assert_same_bits(here / "together", here / "threads")
    assert_same_bits(here / "alone", here / "threads")


def test_every_stored_form_gives_the_same_ensembles_also_to_the_docs_recipe(here):
    few_outputs = [
        *SMOOTH,
        "forward.electrodes=4",
        "J=40",
        "seeds=1",
        "-m",
        "update.inflation=1,1.02",
        "J=6,60",
    ]
    eki_run(*few_outputs, "hydra.sweep.dir=compact")
    eki_run(*few_outputs, "store.form=plain", "hydra.sweep.dir=plain")
    recipe = {}
    exec(
        re.search(r"```python\n(import h5py.*?)```", (ROOT / "docs/results.md").read_text(), re.S)[
            1
        ],
        recipe,
    )
    for compact, plain in zip(eki.load("compact"), eki.load("plain"), strict=True):
        assert compact.read("ensemble", 1) is None
        assert (compact.read("step/right", 0) is None) == (compact.J == 6)
        for n in range(plain.iterations + 1):
            np.testing.assert_allclose(compact.ensemble(n), plain.ensemble(n), atol=1e-12)
            for run in (compact, plain):
                with h5py.File(run.path) as file:
                    np.testing.assert_allclose(
                        recipe["ensemble"](file, n), plain.ensemble(n), atol=1e-12
                    )


@pytest.mark.parametrize(
    ("choice", "kept"), [("first", [2, 0]), ("final", [1, 1]), ("none", [0, 0])]
)
def test_store_ensembles_chooses_what_is_kept(here, choice, kept):
    eki_run(*SMOOTH, "seeds=2", "workers=1", f"store.ensembles={choice}", "hydra.run.dir=out")
    runs = eki.load("out")
    assert [sum(run.read("outputs", n) is not None for n in (0, -1)) for run in runs] == kept
    assert runs[1].estimate(0).shape == (576,)
    with pytest.raises(eki.InputError, match=f"store.ensembles={choice}"):
        runs[1].ensemble(0)


def test_a_sweep_names_its_folders_drops_repeats_and_starts_rules_alike(here):
    done = eki_run(
        "-m", *SMOOTH, "seeds=1", "regulariser=dmc,lm", "rho=0.5,0.8", "hydra.sweep.dir=été [1]"
    )
    runs = eki.load("été [1]")
    assert [run.path.parent.name for run in runs] == [
        "regulariser-dmc",
        "regulariser-lm_rho-0.5",
        "regulariser-lm_rho-0.8",
    ]
    assert [row["rho"] for row in rows("été [1]/summary.csv")] == ["", "0.5", "0.8"]
    assert done.stderr.count("rho is ignored") == 1
    np.testing.assert_array_equal(runs[0].ensemble(0), runs[2].ensemble(0))
    assert not list(here.rglob(".hydra")) + list(here.rglob("*.log")) + list(here.rglob("*.yaml"))


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_hydras_launchers_give_the_same_results(here, launcher):
    sweep = ["-m", *SMOOTH, "seeds=2", "J=20,24"]
    eki_run(*sweep, "workers=1", "hydra.sweep.dir=plain")
    eki_run(*sweep, f"hydra/launcher={launcher}", "hydra.sweep.dir=launched")
    assert_same_bits(here / "plain", here / "launched")
    assert len(rows("launched/summary.csv")) == 4


def test_a_launcher_that_refuses_gives_its_reason_and_the_command_to_repeat(here, monkeypatch):
    for name in ("sbatch", "srun"):
        (here / name).write_text("#!/bin/sh\necho 'invalid partition' >&2; exit 1\n")
        (here / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(here), prepend=":")
    error = eki_run(*SMOOTH, "hydra/launcher=submitit_slurm", status=1).stderr
    assert "invalid partition" in error
    assert "hydra/launcher=submitit_slurm hydra.run.dir=outputs/eit_smooth/" in error


def test_every_method_runs_and_resumes_from_one_override(here):
    tiny = [
        "-m",
        "+experiment=eit_smooth",
        *SMALL,
        "forward.electrodes=4",
        "parameterisation.field.modes=2",
        "seeds=1",
        "workers=1",
    ]
    rules = "regulariser=constant,es_mda,ess,frobenius,lm_tempered"
    for folder, cap in ("whole", 6), ("parts", 2):
        eki_run(*tiny, rules, f"max_iterations={cap}", f"hydra.sweep.dir={folder}/rules")
        eki_run(
            *tiny,
            "update=square_root,tikhonov,sampler",
            f"max_iterations={cap}",
            f"hydra.sweep.dir={folder}/updates",
        )
        eki_run(
            *tiny,
            "update.localisation=2",
            f"max_iterations={cap}",
            f"hydra.sweep.dir={folder}/local",
        )
    eki_run("resume=parts", "max_iterations=6")
    assert_same_bits(here / "whole", here / "parts")
    assert [run.regulariser for run in eki.load("whole/updates")] == ["timed", "dmc", "settling"]


def test_a_users_own_rule_is_one_module_and_one_yaml_file_that_may_replace_ours(here):
    (here / "thirds.py").write_text(
        "class Thirds:\n    def step(self, state): return 1 / 3\n"
        "    def done(self, state): return state.iteration == 3\n"
    )
    (here / "conf/regulariser").mkdir(parents=True)
    (here / "conf/regulariser/lm.yaml").write_text("_target_: thirds.Thirds\n")
    eki_run(*SMOOTH, "seeds=2", "regulariser=lm", "hydra.run.dir=out")
    assert [run.alpha.tolist() for run in eki.load("out")] == [[3, 3, 3]] * 2


def test_a_prior_on_the_command_line_replaces_the_old_one(here):
    eki_run(
        *SMOOTH,
        "seeds=1",
        "hydra.run.dir=out",
        "parameterisation.field.L2=0.3",
        "parameterisation.field.nu={distribution:uniform,low:2,high:4}",
        "parameterisation.scale={distribution:log_normal,median:0.1,log_sd:1}",
    )
    assert list(eki.load("out")[0].scalars()) == ["scale", "L1", "nu"]
