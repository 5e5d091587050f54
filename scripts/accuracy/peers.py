"""Other tools on the same problems. Neither gives a verdict."""

import warnings

import numpy as np
from scipy.special import ndtri

from accuracy.answers import Density
from accuracy.case import Outcome, judged

MOST_SAMPLER_RUNS = 200_000


def by_smoother(case, seed, members=100, steps=12):
    """iterative_ensemble_smoother's ES-MDA. It needs known noise, and runs that do not fail."""
    from iterative_ensemble_smoother import ESMDA

    variances = np.full(len(case.y), case.noise["noise_sd"] ** 2)
    smoother = ESMDA(variances, case.y, alpha=steps, seed=seed)
    ensemble = np.random.default_rng([seed, 1]).standard_normal((case.unknowns, members))
    for _ in range(steps):
        outputs = case(ensemble.T).T
        alive = np.isfinite(outputs).all(axis=0)
        if alive.sum() < 2:  # It has broken down, which its user would see.
            return Outcome(case.name, "doubtful", members * steps, np.inf, np.inf, np.nan)
        with np.errstate(all="ignore"):
            smoother.prepare_assimilation(Y=outputs[:, alive])
            ensemble = smoother.assimilate_batch(X=ensemble[:, alive])
    with np.errstate(all="ignore"):
        return judged(case, case.physical(ensemble.T), "unchecked", members * steps)


def by_dynesty(case, seed):
    """Nested sampling with 200 live points."""
    from dynesty import NestedSampler

    density, rng = Density(case), np.random.default_rng(seed)

    def log_likelihood(z):
        return max(density(z[None])[0] + z @ z / 2, -1e299)

    with warnings.catch_warnings(action="ignore"):
        sampler = NestedSampler(log_likelihood, ndtri, density.size, nlive=200, rstate=rng)
        sampler.run_nested(maxcall=MOST_SAMPLER_RUNS, print_progress=False)
        draws = density.physical(sampler.results.samples_equal(rstate=rng))
        return judged(case, draws, "unchecked", int(np.sum(sampler.results.ncall)))
