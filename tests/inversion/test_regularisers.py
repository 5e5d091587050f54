import numpy as np
import pytest
from support import Linear

import eki


def state(members, observations, scale=5):
    rng = np.random.default_rng(0)
    offset = rng.normal(size=members) @ (spread := rng.normal(size=(members, observations)))
    return eki.Iterate(np.zeros((members, 1)), scale * (spread + offset / np.sqrt(members)))


def test_dmc_gives_the_worked_example():
    outputs = np.array([[1.0], [2], [3]])
    assert eki.DMC().step(eki.Iterate(outputs, -outputs)) == pytest.approx(0.3499271061, abs=1e-10)


@pytest.mark.parametrize("shape", [(12, 20), (50, 8)])
@pytest.mark.parametrize("rho", [0.5, 0.8])
def test_lm_takes_the_alpha_at_which_its_inequality_is_tight(shape, rho):
    now = state(*shape)
    alpha, r = 1 / eki.LM(rho=rho).step(now), now.residuals.mean(axis=0)
    left = alpha * np.linalg.solve(np.cov(now.residuals.T) + alpha * np.eye(shape[1]), r)
    assert alpha > 1
    assert np.linalg.norm(left) == pytest.approx(rho * np.linalg.norm(r), rel=1e-9)


def test_lm_never_takes_an_alpha_below_one():
    assert eki.LM().step(state(12, 20, scale=0.01)) == 1


@pytest.mark.parametrize("scale", [5, 1e6])
def test_ess_meets_its_threshold_even_when_every_likelihood_underflows(scale):
    now = state(50, 8, scale)
    weights = np.exp(-eki.ESS(threshold=0.4).step(now) * (now.misfits - now.misfits.min()))
    assert weights.sum() ** 2 / np.sum(weights**2) == pytest.approx(20)


@pytest.mark.parametrize("shape", [(12, 20), (50, 8)])
def test_the_frobenius_step_is_that_of_the_whole_matrix(shape):
    now = state(*shape)
    matrix = now.residuals @ (now.residuals - now.residuals.mean(axis=0)).T
    assert eki.Frobenius(dt0=2).step(now) == pytest.approx(2 * shape[0] / np.linalg.norm(matrix))


TEMPERING = [
    eki.DMC(),
    eki.ESMDA(),
    eki.ESMDA(schedule=[9.333, 7, 4, 2]),
    eki.ESS(),
    eki.LMTempered(),
]


@pytest.mark.parametrize("update", [eki.Perturbed(), eki.SquareRoot()])
@pytest.mark.parametrize("rule", TEMPERING, ids=repr)
def test_tempering_reaches_the_exact_posterior(rule, update):
    linear = Linear()
    result = eki.invert(
        linear,
        linear.prior(20_000),
        linear.y,
        noise_sd=linear.sd,
        seed=0,
        vectorised=True,
        regulariser=rule,
        update=update,
    )
    assert np.sum(1 / result.alpha) == pytest.approx(1, abs=1e-12)
    linear.assert_posterior(result.ensemble)


@pytest.mark.parametrize(
    ("rule", "tau"), [(eki.LM(), 1 / 0.7), (eki.Constant(), 1), (eki.Frobenius(), 1)]
)
def test_a_discrepancy_rule_stops_at_the_first_misfit_below_its_threshold(rule, tau):
    linear = Linear(unknowns=20, observations=10, sd=0.05)
    result = eki.invert(linear, linear.prior(50), linear.y, noise_sd=0.05, seed=0, regulariser=rule)
    assert result.dm1[-1] <= tau * np.sqrt(10) < result.dm1[:-1].min()


@pytest.mark.parametrize(
    "make",
    [
        lambda: eki.LM(rho=1.5),
        lambda: eki.LM(tau=1),
        lambda: eki.ESMDA(schedule=[2, 3]),
        lambda: eki.ESMDA(steps=0),
        lambda: eki.ESS(threshold=1),
        lambda: eki.Constant(alpha=0),
    ],
)
def test_a_bad_setting_is_refused(make):
    with pytest.raises(eki.InputError, match="but must be"):
        make()
