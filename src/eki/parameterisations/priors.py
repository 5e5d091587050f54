"""Named parameters, each with its prior."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from eki.base import (
    ArgumentError,
    Array,
    InputError,
    Tree,
    as_floats,
    require,
    suggestion,
    under,
)
from eki.parameterisations.blocks import Block, Blocks, one_member
from eki.parameterisations.member_files import read_members
from eki.parameterisations.scalars import Inferred, parse_prior


class Priors(Blocks):
    """Named parameters. What is updated is a standard normal score of each, so no value ever
    leaves its prior's support.

    Parameters
    ----------
    priors
        By name: a mapping with ``distribution`` and its arguments, a frozen ``scipy.stats``
        distribution, a field, or a number, list or string that is fixed.
    initial_ensemble
        A file with a column or a variable for each parameter, in physical units. ``sample`` then
        returns its first rows.

    Examples
    --------
    >>> priors = Priors({"rate": {"distribution": "uniform", "low": 0, "high": 4}, "steps": 10})
    >>> priors.values([0.0])
    {'rate': 2.0, 'steps': 10}
    """

    is_named = True

    def __init__(self, priors: Mapping[str, Any], *, initial_ensemble: Path | None = None) -> None:
        for name in priors:
            require(
                isinstance(name, str) and name, "priors", name, "named by text; put it in quotes"
            )
        with under("priors"):
            parsed = {name: _parse(name, given) for name, given in priors.items()}
        self._fixed = {name: part for name, part in parsed.items() if not isinstance(part, Block)}
        self._names = list(priors)
        super().__init__({name: part for name, part in parsed.items() if name not in self._fixed})
        require(
            self.size, "priors", dict(priors), "given at least one parameter with a distribution"
        )
        self._file = None if initial_ensemble is None else Path(initial_ensemble)
        self._initial = None if self._file is None else self._read(self._file)

    def __call__(self, ensemble: Array) -> dict[str, Any]:
        """Map (J, size) to physical values by name: arrays over members, or the fixed value."""
        values = self._values(ensemble) | self._fixed
        return {name: values[name] for name in self._names}

    def values(self, member: Array) -> dict[str, Any]:
        """Return one member's physical values by name."""
        vector = as_floats("member", member)
        expected = f"({self.size},); for an ensemble, call the priors themselves"
        require(vector.shape == (self.size,), "member's shape", vector.shape, expected)
        return dict(one_member(self(vector[None]), 0))

    def wrap(self, simulate: Callable[..., Any]) -> Callable[[Array], Any]:
        """Turn ``simulate(name=value, ...)`` into a model for ``invert``."""
        return lambda member: simulate(**self.values(member))

    def sample(self, members: int, seed: int | np.random.Generator | None = None) -> Array:
        """Draw a (members, size) ensemble from the priors, or take it from the file."""
        if self._initial is None:
            return super().sample(members, seed)
        self.check(members)
        return self._initial[:members].copy()

    def summarise(self, ensemble: Array) -> Tree:
        """Return the mean and standard deviation of each field, to be stored with a result."""
        fields = [
            {
                "name": name,
                "mean": (values := part(own)).mean(axis=0),
                "sd": values.std(axis=0, ddof=1),
            }
            for name, part, own in self._split(ensemble)
            if not isinstance(part, Inferred)
        ]
        return {"fields": {str(number): field for number, field in enumerate(fields)}}

    def check(self, members: int) -> None:
        """Refuse an ensemble larger than the file's."""
        if self._initial is not None and members > len(self._initial):
            raise InputError(f"J is {members}, but {self._file} has {len(self._initial)} members")

    def _read(self, path: Path) -> Array:
        parts = {name: part for name, part in self._parts.items() if isinstance(part, Inferred)}
        expected = "null when a parameter is a field: a file cannot give its white noise"
        require(len(parts) == len(self._parts), "initial_ensemble", str(path), expected)
        names = [name + index for name, part in parts.items() for index in part.names()]
        values, places = read_members(path, list(parts), names)
        with np.errstate(all="ignore"):
            scores = np.hstack(
                [parts[name].distribution.score(own) for name, _, own in self._split(values)]
            )
        for row, column in np.argwhere(~np.isfinite(scores))[:1]:
            raise InputError(
                f"{path}, {places[row]}: {names[column]} is {values[row, column]:g}, "
                "which is not strictly inside its prior's support"
            )
        return scores


def _parse(name: str, given: Any) -> Any:
    if isinstance(given, Mapping) and set(given) == {"value"}:
        given = given["value"]
    if isinstance(given, Mapping) and given.get("distribution") == "matern":
        with under(name):
            return _matern(
                {k: v for k, v in given.items() if k != "distribution" and v is not None}
            )
    if isinstance(given, Mapping) or hasattr(given, "dist"):
        return parse_prior(name, given)
    return given.tolist() if isinstance(given, np.ndarray) else given


def _matern(arguments: dict[str, Any]) -> Block:
    from inspect import signature

    from eki.parameterisations.matern_field import MaternField

    known = set(signature(MaternField).parameters) - {"points", "taper", "wall_distance"}
    for key in arguments.keys() - known:
        raise ArgumentError(f"{key} is not an argument of matern. {suggestion(key, known)}")
    return MaternField(**dict[str, Any](L1=None, keep_to_support=True) | arguments)
