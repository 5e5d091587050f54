import numpy as np
import pytest
from scipy import stats

import eki

NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
MEAN, COV = [1, -2, 30], [[4, 1, -3], [1, 1, 0], [-3, 0, 9]]


def covariance(priors):
    """Exact for a map that is linear, since what is updated is N(0, I)."""
    scalars = np.column_stack(list(priors.scalars(np.eye(priors.size + 1, priors.size)).values()))
    return (scalars[:-1] - scalars[-1]).T @ (scalars[:-1] - scalars[-1])


@pytest.mark.parametrize(
    "prior",
    [
        stats.multivariate_normal(MEAN, COV),
        {"distribution": "multivariate_normal", "mean": MEAN, "cov": COV},
        {
            "distribution": "normal",
            "mean": MEAN,
            "sd": [2, 1, 3],
            "correlation": [[1, 0.5, -0.5], [0.5, 1, 0], [-0.5, 0, 1]],
        },
    ],
)
def test_a_multivariate_normal_has_its_mean_and_covariance(prior):
    priors = eki.Priors({"v": prior})
    np.testing.assert_allclose(priors.values(np.zeros(3))["v"], MEAN)
    np.testing.assert_allclose(covariance(priors), COV, atol=1e-12)


def test_a_smooth_kernel_may_be_singular():
    x = np.linspace(0, 1, 30)
    cov = np.exp(-((x - x[:, None]) ** 2))
    priors = eki.Priors({"v": {"distribution": "multivariate_normal", "mean": x, "cov": cov}})
    np.testing.assert_allclose(covariance(priors), cov, atol=1e-12)


def test_pairs_join_scalars_and_entries_of_vectors():
    priors = eki.Priors(
        {"a": NORMAL, "n": 3, "b": NORMAL, "v": NORMAL | {"size": 2, "correlation": 0.3}},
        correlations=[["v[1]", "a", -0.6]],
    )
    expected = [[1, 0, 0, -0.6], [0, 1, 0, 0], [0, 0, 1, 0.3], [-0.6, 0, 0.3, 1]]
    np.testing.assert_allclose(covariance(priors), expected, atol=1e-12)


def test_each_keeps_its_own_distribution_and_its_own_score(tmp_path):
    laws = {"a": stats.gamma(2), "b": stats.uniform(1, 3)}
    priors = eki.Priors(laws, correlations=[["a", "b", 0.8]])
    ensemble = priors.sample(4000, 0)
    np.testing.assert_array_equal(ensemble, np.random.default_rng(0).standard_normal((4000, 2)))
    values = priors(ensemble)
    for name, law in laws.items():
        assert stats.kstest(values[name], law.cdf).pvalue > 1e-3
        scores = stats.norm.ppf(law.cdf(values[name]))
        np.testing.assert_allclose(priors.marginals(ensemble)[name].scores, scores, atol=1e-9)
    rank = stats.spearmanr(values["a"], values["b"]).statistic
    assert rank == pytest.approx(6 / np.pi * np.arcsin(0.8 / 2), abs=0.03)
    assert priors.values(ensemble[7]) == {name: values[name][7] for name in laws}

    np.savez(path := tmp_path / "start.npz", **values)
    again = eki.Priors(laws, correlations=[["a", "b", 0.8]], initial_ensemble=path)
    np.testing.assert_allclose(again.sample(4000), ensemble, atol=1e-8)


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ([["a", "b", 0, 8]], "comma"),
        (["a", "b", 0.8], "a list of"),
        ([["a", "b", 1.2]], "between -1 and 1"),
        ([["a", "bb", 0.5]], "Did you mean 'b'"),
        ([["a", "n", 0.5]], "'n', which is not one number with a distribution"),
        ([["a", "a", 0.5]], "two names"),
        ([["a", "b", 0.5], ["b", "a", 0.4]], "one correlation"),
        ([["a", "b", 0.9], ["b", "c", 0.9]], "of a, b, c cannot hold"),
    ],
)
def test_bad_correlations_are_refused(pairs, message):
    with pytest.raises(eki.InputError, match=message):
        eki.Priors({"a": NORMAL, "b": NORMAL, "c": NORMAL, "n": 3}, correlations=pairs)


@pytest.mark.parametrize(
    ("cov", "message"),
    [
        ([[1, 2], [2, 1]], "v.cov cannot hold"),
        ([[1, 0.5], [0, 1]], "symmetric"),
        ([[1, 0], [0, 0]], "positive"),
        ([1, 1, 1], "the mean has 2 entries"),
        ([[1, 0], [1]], "real numbers"),
    ],
)
def test_a_bad_covariance_is_refused(cov, message):
    with pytest.raises(eki.InputError, match=message):
        eki.Priors({"v": {"distribution": "multivariate_normal", "mean": [0, 0], "cov": cov}})
