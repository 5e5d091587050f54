"""Sweeps, and components chosen on the command line."""

import numpy as np
import pytest
from support import SMALL, SMOOTH, assert_same_bits, eki_run, rows

import eki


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


@pytest.mark.slow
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
