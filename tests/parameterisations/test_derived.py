import math
import pickle

import numpy as np
import pytest
from support import MINE, eki_run, rows, write_experiment

import eki

NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
GIVEN = {"a": NORMAL, "lambda": NORMAL, "v": NORMAL | {"size": 3}, "w": [1, 2, 3], "k-1": 4}
MEMBER = [2, 3, 5, 6, 7]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 - a / lambda", 1 / 3),
        ("-a^2 + 2**lambda * 1e-1", -3.2),
        ("a^lambda^2", 512),
        ("exp(a) * sqrt(`k-1`) - log10(1.E2) * pi", 2 * math.exp(2) - 2 * math.pi),
        ("max(a, lambda) + min(v) + v[2]", 15),
        ("sum(v * w) / mean(w)", 19),
        ("a * v + w", [11, 14, 17]),
        ("2 * w", [2, 4, 6]),
        ("`k-1` / 8", 0.5),
        (7, 7),
    ],
)
def test_an_expression_means_what_it_does_on_paper(text, expected):
    priors = pickle.loads(pickle.dumps(eki.Priors(GIVEN | {"x": {"expression": text}})))
    np.testing.assert_allclose(priors.values(MEMBER)["x"], expected)
    for members in 3, 4:  # As many as a vector's entries, and not.
        ensemble = np.vstack([np.ones((members - 1, 5)), MEMBER])
        values = priors(ensemble)["x"]
        np.testing.assert_allclose(
            values[-1] if isinstance(values, np.ndarray) else values, expected
        )


def test_derived_values_come_in_any_order_and_are_among_the_scalars():
    field = {"distribution": "matern", "L1": 0.5, "cells": 6}
    priors = eki.Priors(
        {
            "c": {"expression": "b + 1"},
            "b": {"expression": "2 * a"},
            "a": NORMAL,
            "psi": field,
            "k": {"expression": "a * exp(psi)"},
            "total": {"expression": "sum(k)"},
        }
    )
    ensemble = priors.sample(4, 0)
    values, scalars = priors(ensemble), priors.scalars(ensemble)
    assert (priors.size, list(values)) == (7, ["c", "b", "a", "psi", "k", "total"])
    assert (sorted(scalars), list(priors.marginals(ensemble))) == (["a", "b", "c", "total"], ["a"])
    np.testing.assert_allclose(scalars["c"], 2 * ensemble[:, 0] + 1)
    np.testing.assert_allclose(scalars["total"], ensemble[:, 0] * np.exp(values["psi"]).sum(axis=1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 * lamda", "Did you mean 'lambda'"),
        ("exq(a)", "Did you mean 'exp'"),
        ("2,5 * a", "comma"),
        ("max(a, 0,5)", "comma"),
        ("2 a", "not arithmetic"),
        ("2a", "not arithmetic"),
        ("", "not arithmetic"),
        ("a # + 1", "has a #"),
        ("x + 1", "x is derived from itself"),
        ("v[3]", r"no entry \[3\]"),
        ("a[0]", r"no entry \[0\]"),
        ("v + pair", "differ in length"),
        ("a * mode", "mode is 'fast', but must be a number"),
        ("9^9^9^9", "is inf"),
        ("a.real", "may only have"),
        ("a > 1", "may only have"),
        ("'1' * 9", "may only have"),
        ("open(a)", "no function 'open'"),
        ("+".join("a" * 5000), "not arithmetic"),
    ],
    ids=lambda text: text[:20],
)
def test_anything_but_arithmetic_is_refused(text, message):
    with pytest.raises(eki.InputError, match=message):
        eki.Priors(GIVEN | {"pair": [1, 2], "mode": "fast", "x": {"expression": text}})


def test_an_expression_that_is_not_defined_is_named(caplog):
    priors = eki.Priors({"a": NORMAL, "x": {"expression": "log(a)"}})
    priors.scalars(np.array([[1.0], [-1.0]]))
    assert "the expression for x gives NaN" in caplog.text


def test_a_run_gives_the_posterior_of_correlated_and_derived_parameters(here):
    """Only a + b is observed, so the correlation alone says what a - b is."""
    (here / "model.py").write_text("def simulate(total, **others):\n    return [total]\n")
    (here / "y.csv").write_text("value,sd\n4,0.5\n")
    normal = "{{distribution: normal, mean: 0, sd: {}}}".format
    priors = f"a: {normal(1)}, b: {normal(2)}, total: {{expression: a + b}}"
    write_experiment("python", "function: model.py:simulate", priors, 400)
    eki_run(*MINE, "parameterisation.correlations=[[a,b,-0.8]]", "workers=1")
    cov, outputs = np.array([[1, -1.6], [-1.6, 4]]), np.array([[1, 0], [0, 1], [1, 1]])
    gain = cov.sum(axis=1) / (cov.sum() + 0.25)
    mean = outputs @ gain * 4
    sd = np.sqrt(np.diag(outputs @ (cov - np.outer(gain, cov.sum(axis=1))) @ outputs.T))
    found = {row["name"]: row for row in rows("out/parameters.csv")}
    for name, exact, spread in zip(["a", "b", "total"], mean, sd, strict=True):
        assert float(found[name]["mean"]) == pytest.approx(exact, abs=0.5 * spread)
        assert float(found[name]["sd"]) == pytest.approx(spread, rel=0.2)
