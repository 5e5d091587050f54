"""With truths drawn from the prior, 90% intervals must cover 90% of them."""

import numpy as np
from scipy import stats

from accuracy.case import Case, inverted
from accuracy.hard import decay, log_normal

NOISE = {"distribution": "lognorm", "s": 1, "scale": 0.1}


def covered(seed):
    """Return whether each of a decay's two parameters, and its noise, lies in its interval."""
    rng = np.random.default_rng([seed, 2])
    physical = log_normal([1.5, 1], 0.7)
    truth = physical(rng.standard_normal((1, 2)))
    sd = stats.lognorm(NOISE["s"], scale=NOISE["scale"]).rvs(random_state=rng)
    y = decay(truth)[0] + sd * rng.standard_normal(12)
    result, draws, _ = inverted(Case("", 2, physical, decay, y, {"noise_sd": NOISE}, None), seed)
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    return (low < [*truth[0], sd]) & ([*truth[0], sd] < high), result.verdict
