"""Draws in the form that ArviZ reads."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from eki.base import Array, InputError
from eki.results.identity import setting_key
from eki.results.reader import Run
from eki.results.search import load


def to_arviz(results: str | Path | Run | Sequence[Run]) -> dict[str, Array]:
    """Return each parameter's (chain, draw, ...) array, with a chain for each seed.

    ``results`` is a folder, a file, or runs of one setting. A vector's entries, such as ``k[0]``
    and ``k[1]``, come as one variable. ``arviz.summary``, and the like, take the result as it is.
    """
    if isinstance(results, str | Path):
        results = load(results)
    runs = [results] if isinstance(results, Run) else [r for r in results if r.status != "failed"]
    if len({(setting_key(run.settings), run.part) for run in runs}) != 1:
        raise InputError("to_arviz needs runs that differ only in their seed, and have not failed")
    draws = [run.draws() for run in runs]
    if not draws[0]:
        raise InputError(f"{runs[0].path} has no named parameters")
    count = min(len(values) for own in draws for values in own.values())
    entries: dict[str, list[Array]] = {}
    for name in draws[0]:
        vector = re.fullmatch(r"(.+)\[(\d+)\]", name)
        whole = (
            vector
            and vector[1] not in draws[0]
            and int(vector[2]) == len(entries.get(vector[1], ()))
        )
        key = vector[1] if vector and whole else name
        entries.setdefault(key, []).append(np.array([own[name][:count] for own in draws]))
    return {
        key: own[0] if key in draws[0] else np.stack(own, axis=-1) for key, own in entries.items()
    }
