"""Whether an ensemble's spread can be believed, from how far its seeds disagree."""

import numpy as np

from eki.base import Array
from eki.results.reader import Run


def spread_ratios(runs: list[Run]) -> dict[str, float]:
    """Return the sd of each quantity's mean between seeds, over its mean sd within one."""
    moments = [_moments(run) for run in runs]
    ratios: dict[str, float] = {}
    for name in moments[0]:
        means, sds = np.transpose([own[name] for own in moments], (1, 0, 2))
        with np.errstate(all="ignore"):
            ratio = np.linalg.norm(means.std(axis=0, ddof=1)) / np.linalg.norm(sds.mean(axis=0))
        ratios |= {name: float(ratio)} if np.isfinite(ratio) else {}
    return ratios


def _moments(run: Run) -> dict[str, tuple[Array, Array]]:
    found = {name: values[:, None] for name, values in run.scalars().items()}
    moments = {name: (own.mean(axis=0), own.std(axis=0, ddof=1)) for name, own in found.items()}
    for field in (run.read("summary/fields", -1) or {}).values():
        moments[field["name"]] = field["mean"].ravel(), field["sd"].ravel()
    if not moments and (members := run.read("members/field", -1)) is not None:
        moments["field"] = run.estimate().ravel(), members.std(axis=0, ddof=1).ravel()
    return moments


def spread_note(runs: list[Run]) -> str:
    """Compare the seeds that were not refined, if there are several."""
    own = [r for r in runs if r.status == "converged" and not r.refined and r.part == runs[0].part]
    if len(own) < 2 or not (ratios := spread_ratios(own)):
        return ""
    worst = max(ratios, key=ratios.__getitem__)
    typical = f", and {np.median(list(ratios.values())):.2g} at the median" * (len(ratios) > 2)
    note = (
        f"The spread between {len(own)} seeds is {ratios[worst]:.2g} times the spread within one "
        f"for {worst!r}{typical}."
    )
    if ratios[worst] > 1:
        return f"{note} Above 1, J={own[0].J} is too small for one seed's spread to be believed."
    return f"{note} That is below 1, so the seeds agree."
