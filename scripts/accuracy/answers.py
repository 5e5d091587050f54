"""Exact posteriors by quadrature or by long MCMC. Nothing here uses eki."""

import numpy as np
from scipy import stats


def _levels(case):
    """Return each unknown noise level's setting, quantile function and observations."""
    groups = np.array(case.noise.get("groups", [""] * len(case.y)))
    found = []
    for key in "noise_sd", "relative_noise":
        if isinstance(prior := case.noise.get(key), dict):
            arguments = {k: v for k, v in prior.items() if k != "distribution"}
            scores = np.linspace(-8, 8, 4001)
            table = getattr(stats, prior["distribution"])(**arguments).isf(stats.norm.sf(scores))
            found += [(key, scores, table, groups == group) for group in dict.fromkeys(groups)]
    return found


class Density:
    """The log posterior of the parameters' normal scores, followed by the noise levels'."""

    def __init__(self, case):
        self.case, self.levels = case, _levels(case)
        self.size = case.unknowns + len(self.levels)

    def noise(self, points):
        scores = points[:, self.case.unknowns :].T
        return [np.interp(z, *level[1:3]) for z, level in zip(scores, self.levels, strict=True)]

    def physical(self, points):
        parameters = self.case.physical(points[:, : self.case.unknowns])
        return np.column_stack([parameters, *self.noise(points)])

    def __call__(self, points):
        case, y = self.case, self.case.y
        variance = np.full(
            (len(points), len(y)), 0.0 if self.levels else case.noise["noise_sd"] ** 2
        )
        for (key, _, _, own), sd in zip(self.levels, self.noise(points), strict=True):
            variance += (sd[:, None] * own * (y if key == "relative_noise" else 1)) ** 2
        outputs = case(points[:, : case.unknowns])
        with np.errstate(all="ignore"):
            misses = np.log(y / outputs) if "transform" in case.noise else y - outputs
            terms = np.sum(misses**2 / variance + np.log(variance), axis=1)
        return np.nan_to_num(-(terms + np.sum(points**2, axis=1)) / 2, nan=-np.inf, neginf=-np.inf)


def by_quadrature(case):
    """Sum over a grid, which closes in three times on where the density is not negligible."""
    density = Density(case)
    low, high = np.full(density.size, -6.0), np.full(density.size, 6.0)
    count = {1: 20_000, 2: 400, 3: 60}[density.size]
    for _ in range(3):
        axes = np.linspace(low, high, count).T
        points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, density.size)
        values = np.concatenate([density(part) for part in np.array_split(points, 100)])
        inside, cell = points[values > values.max() - 25], (high - low) / (count - 1)
        low, high = inside.min(axis=0) - cell, inside.max(axis=0) + cell
    weights, physical = np.exp(values - values.max()), density.physical(points)
    mean = np.average(physical, axis=0, weights=weights)
    return mean, np.sqrt(np.average((physical - mean) ** 2, axis=0, weights=weights))


def by_mcmc(case, truth):
    """Run emcee from the true scores, until its chains are 40 autocorrelation times long."""
    import emcee

    density = Density(case)
    walkers = max(64, 4 * density.size)
    sampler = emcee.EnsembleSampler(
        walkers, density.size, density, vectorize=True, moves=emcee.moves.DEMove()
    )
    random = np.random.RandomState(0)
    start = np.pad(truth, (0, len(density.levels))) + 1e-3 * random.randn(walkers, density.size)
    state = sampler.run_mcmc(emcee.State(start, random_state=random.get_state()), 2000)
    # A walker that has fallen into a far worse optimum would never leave it.
    good = state.log_prob > np.median(state.log_prob) - density.size - 8
    start = state.coords[random.choice(np.flatnonzero(good), walkers)]
    start += 1e-3 * start.std(axis=0) * random.randn(*start.shape)
    state = sampler.run_mcmc(emcee.State(start, random_state=state.random_state), 1000)
    for steps in 3000, 10_000, 30_000:
        sampler.reset()
        state = sampler.run_mcmc(state, steps // 5, thin_by=5)
        if sampler.get_autocorr_time(tol=0).max() < steps / 5 / 40:
            draws = density.physical(sampler.get_chain(flat=True))
            return draws.mean(axis=0), draws.std(axis=0)
    raise RuntimeError(f"the reference for {case.name} has not mixed")
