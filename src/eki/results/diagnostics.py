"""Plain warnings about a run whose result should not be taken at face value."""

import numpy as np

from eki.base import listing
from eki.inversion.outputs import poor_fit
from eki.results.reader import Run

QUANTILES = (0, 0.05, 0.5, 0.95, 1)
"""Of each output over the members, stored as ``predictions`` for the first and last iteration."""


def diagnose_all(runs: list[Run]) -> list[str]:
    """Thirty seeds often share a fault, so each kind is told once, with the seeds that have it."""
    warnings = [
        f"seed {run.seed} did not converge ({run.status}): {run.message}."
        for run in runs
        if run.status in ("stalled", "max_iterations")
    ]
    if len({run.versions.get("model") for run in runs}) > 1:
        warnings.append("the model's files were changed between these seeds.")
    ended = [run for run in runs if run.status not in ("running", "failed")]
    for check, checked in (_outside_the_prior, runs), (_poor_fit, ended), (_collapsed, ended):
        if found := {run.seed: warning for run in checked if (warning := check(run))}:
            warnings.append(f"seed{'s' * (len(found) > 1)} {listing(found)}: {found[min(found)]}")
    return warnings


def _outside_the_prior(run: Run) -> str:
    if (predictions := run.read("predictions", 0)) is None:
        return ""
    low, high = predictions[0], predictions[-1]
    # A finite ensemble misses the tails, so a margin of its own range is allowed too.
    margin = 4 * run.noise_sd + (high - low) / 4
    outside = np.flatnonzero((run.y < low - margin) | (run.y > high + margin))
    if not outside.size:
        return ""
    names = run.read("data/names")
    which = listing((names[index] if names else f"number {index + 1}" for index in outside), 4)
    return (
        f"The data lie outside the prior's predictions: no member came near {len(outside)} of the "
        f"{len(run.y)} observations ({which}). Widen the priors, or check the units and the order."
    )


def _poor_fit(run: Run) -> str:
    return poor_fit(run.dm1[-1], run.noise_level)


def _collapsed(run: Run) -> str:
    """A posterior keeps about a unit of whitened spread, and a little in unseen directions."""
    first, last = (run.dm3**2 - run.dm1**2)[[0, -1]]
    too_certain = last < 0.01 * min(first, 1)
    exhausted = run.read("unknowns") >= run.J and run.spread[-1] < 0.05
    if (run.status == "stalled" and run.iterations == 0) or not (too_certain or exhausted):
        return ""
    return (
        f"The ensemble has collapsed, to {run.spread[-1]:.2g} of the prior's spread, which "
        "understates the uncertainty. Raise J, and use a rule that tempers, such as dmc."
    )
