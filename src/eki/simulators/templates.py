"""Filling a simulator's input files with a member's values."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from eki.base import InputError, suggestion

_PLACEHOLDER = re.compile(r"\{\{\s*([^{}:]+?)\s*(?:\[(\d+)\])?\s*(?::([^{}]*?))?\s*\}\}")


def fill(template: str, values: Mapping[str, Any], source: str) -> str:
    """Replace ``{{name}}``, ``{{name[2]}}`` and ``{{name:10.3e}}``. Single braces stay.

    >>> fill("R={{ r:.2f }} {c} {{v}}", {"r": 0.5, "v": [1.0, 2.0]}, "deck")
    'R=0.50 {c} 1.0 2.0'
    """

    def replacement(match: re.Match[str]) -> str:
        name, index, style = match.groups()
        line = template.count("\n", 0, match.start()) + 1
        if name not in values:
            raise InputError(
                f"{source}, line {line}: there is no parameter {name!r}. {suggestion(name, values)}"
            )
        items = np.ravel(values[name]).tolist()
        try:
            chosen = items if index is None else [items[int(index)]]
            return " ".join(format(item, style or "") for item in chosen)
        except (IndexError, ValueError, TypeError) as error:
            raise InputError(f"{source}, line {line}: {match[0]} fails: {error}") from None

    return _PLACEHOLDER.sub(replacement, template)
