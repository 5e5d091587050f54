"""Functions and classes as models, through the real command."""

import numpy as np
import pytest
from support import (
    MINE,
    UNREFINED,
    Linear,
    assert_same_bits,
    eki_run,
    rows,
    write_experiment,
)

import eki

LINEAR = Linear()


def test_a_simulator_class_of_the_users_own_needs_only_simulate(here):
    LINEAR.write()
    eki_run("+experiment=mine", "refine=false", "hydra.run.dir=function")
    (here / "own.py").write_text(
        "import model\nclass Own:\n    def __init__(self, **ignored): pass\n"
        "    def simulate(self, inputs): return model.simulate(inputs['u'])\n"
    )
    eki_run(*UNREFINED, "forward._target_=own.Own")
    assert_same_bits(here / "function", here / "out")


def test_a_launched_job_gets_what_its_experiment_asks_of_hydra(here):
    LINEAR.write("assert os.environ['LICENCE'] == 'valid'")
    with (here / "conf/experiment/mine.yaml").open("a") as file:
        file.write("hydra: {job: {env_set: {LICENCE: valid}}}\n")
    eki_run(*UNREFINED)
    assert eki.load("out")[0].status == "converged"


def test_a_vectorised_model_gives_the_same_and_one_bad_member_spares_its_batch(here):
    LINEAR.write("if (np.atleast_2d(u)[:, 0] > 1.5).any(): raise ValueError", J=70)
    eki_run(*UNREFINED, "forward.function=model:simulate", "forward.vectorised=true", "dm2=false")
    eki_run("+experiment=mine", "refine=false", "hydra.run.dir=single")
    (vectorised,), (single,) = eki.load("out"), eki.load("single")
    np.testing.assert_allclose(vectorised.ensemble(), single.ensemble(), atol=1e-9)
    assert vectorised.failures(0).keys() == single.failures(0).keys() != set()
    assert np.isnan(vectorised.dm2).all()
    assert np.isfinite(single.dm2).all()


def test_named_outputs_are_matched_by_name_and_one_of_each_is_enough(here):
    (here / "my model.py").write_text("def f(a, gain): return {'spare': 9, 'x': gain * a}")
    (here / "y.csv").write_text("name,value,sd\nx,3,0.001\n")
    prior = "a: {distribution: normal, mean: 1, sd: 1}, gain: 2"
    write_experiment("python", "function: 'my model.py:f'", prior, J=2)
    eki_run(*MINE)
    assert float(rows("out/parameters.csv")[0]["mean"]) == pytest.approx(1.5, abs=0.005)


def test_outputs_that_go_by_position_beside_dates_are_said_to(here):
    (here / "model.py").write_text("def f(a): return {'early': a, 'late': 2 * a}")
    (here / "y.csv").write_text("date,value,sd\n2024-03-01,1,0.1\n2024-03-02,2,0.1\n")
    write_experiment(
        "python", "function: model.py:f", "a: {distribution: normal, mean: 0, sd: 1}", 9
    )
    said = eki_run(*UNREFINED).stderr
    assert said.count("are matched by position, since") == 1
