import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import eki

PRIORS = [
    ({"distribution": "normal", "mean": 2, "sd": 3}, stats.norm(2, 3)),
    ({"distribution": "log-normal", "median": 5, "log_sd": 0.5}, stats.lognorm(0.5, scale=5)),
    ({"distribution": "uniform", "low": -1, "high": 4}, stats.uniform(-1, 5)),
    ({"distribution": "loguniform", "low": 1e-9, "high": 1e-3}, stats.loguniform(1e-9, 1e-3)),
    (
        {"distribution": "truncated_normal", "mean": 1, "sd": 2, "low": 0, "high": "inf"},
        stats.truncnorm(-0.5, np.inf, 1, 2),
    ),
    ({"distribution": "gamma", "a": 2, "scale": 3}, stats.gamma(2, scale=3)),
    (stats.beta(2, 5), stats.beta(2, 5)),
]


@pytest.mark.parametrize(("prior", "law"), PRIORS)
def test_draws_follow_the_named_distribution(prior, law):
    priors = eki.Priors({"x": prior})
    assert stats.kstest(priors(priors.sample(2000, 0))["x"], law.cdf).pvalue > 1e-3


@given(
    st.sampled_from(PRIORS), st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2)
)
def test_any_update_stays_strictly_inside_the_support_and_in_order(case, scores):
    values = eki.Priors({"x": case[0]})(np.sort(scores)[:, None])["x"]
    low, high = case[1].support()
    assert np.all((low < values) & (values < high))
    assert np.all(values[1:] >= values[:-1])


@pytest.mark.parametrize("suffix", ["csv", "npy", "npz"])
@pytest.mark.parametrize(("prior", "law"), PRIORS)
def test_an_initial_ensemble_comes_back_in_its_own_units(tmp_path, prior, law, suffix):
    values, path = law.rvs((12, 3), random_state=0), tmp_path / f"members.{suffix}"
    if suffix == "csv":
        np.savetxt(path, values[:, ::-1], delimiter=",", header="v[1],v[0],x", comments="")
    else:
        np.save(path, values) if suffix == "npy" else np.savez(
            path, x=values[:, 0], v=values[:, 1:]
        )
    vector = {"distribution": "normal", "mean": 0, "sd": 1, "size": 2}
    priors = eki.Priors({"x": prior, "v": vector}, initial_ensemble=path)
    np.testing.assert_allclose(
        np.column_stack(list(priors(priors.sample(10)).values())),
        values[:10],
        rtol=1e-9,
        atol=1e-15,
    )
    with pytest.raises(eki.InputError, match="has 12 members"):
        priors.sample(13)


def test_vectors_fixed_values_and_fields_go_side_by_side():
    priors = eki.Priors(
        {
            "v": {"distribution": "uniform", "low": [0, 10], "high": [1, 20]},
            "mode": "fast",
            "k": {
                "distribution": "matern",
                "L1": {"distribution": "uniform", "low": 1, "high": 2},
                "L2": 1,
                "cells": [4, 5],
            },
        }
    )
    values = priors.values(np.zeros(23))
    assert (values["v"].tolist(), values["mode"], values["k"].shape) == ([0.5, 15], "fast", (4, 5))
    scalars = priors.scalars(np.full((1, 23), 50.0))
    assert list(scalars) == ["v[0]", "v[1]", "k.L1"]
    assert scalars["k.L1"] < 2


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (
            {"distribution": "uniform", "low": 3, "high": 1},
            r"priors.x.low is 3.0, but must be below high",
        ),
        ({"distribution": "uniform", "low": 0, "high": np.inf}, "truncated_normal takes"),
        (
            {"distribution": "normal", "mean": 0, "std": 1},
            "std is given, but normal takes mean, sd",
        ),
        ({"distribution": "normal", "mean": 0}, "sd is missing"),
        ({"distribution": "unifrom"}, "Did you mean 'uniform'"),
        ({"distribution": "gamma", "a": -1}, "valid"),
        ({"distribution": "poisson", "mu": 1}, "continuous"),
        ({"mean": 0}, "distribution is missing"),
        (3, "at least one parameter"),
    ],
)
def test_a_bad_prior_is_refused(prior, message):
    with pytest.raises(eki.InputError, match=message):
        eki.Priors({"x": prior})
