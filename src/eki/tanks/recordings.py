"""Reading a rig's files, and matching their numbers to its patterns."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from eki.base import ArgumentError, Array, InputError, listing
from eki.files.arrays import is_binary, read_array
from eki.files.numbers import Decimal
from eki.forward.eit.electrode_model import checked_currents
from eki.tanks.rig import Scheme
from eki.tanks.schemes import Order, arrange, named_channels, named_patterns

Names = str | Sequence[str] | None
Along = Literal["rows", "columns"] | None


@dataclass(frozen=True)
class Format:
    """How a rig saves its measurements. ``tank_data`` describes the fields."""

    electrodes: int
    patterns: str
    measure: str
    order: Order
    driven: bool | None
    patterns_along: Along
    variable: Names
    pattern_variable: Names
    measure_variable: Names
    decimal: Decimal | None
    encoding: str | None

    def read(self, path: Path) -> tuple[Scheme, Array]:
        """Return the scheme that the file's count of readings fits, and those readings."""
        values = np.squeeze(self._array(path, self.variable))
        if np.isinf(values).any() or values.ndim > 2:
            raise InputError(
                f"{path} must hold one frame of finite readings, but has shape {values.shape}"
            )
        currents, channels = self._currents(path), self._channels(path)
        sets = (
            [currents, currents[: len(currents) // 2]]
            if self.patterns == "opposite"
            else [currents]
        )
        options = [
            (arrange(own, channels, self.order, driven), driven)
            for own in sets
            for driven in ((True, False) if self.driven is None else (self.driven,))
        ]
        for scheme, _ in options:
            if len(scheme.pattern) == values.size:
                return scheme, self._pattern_by_pattern(path, values, len(scheme.currents))
        counts = [
            f"{len(s.pattern)} ({len(s.currents)} patterns, "
            f"{'with' if driven else 'without'} the driven electrodes)"
            for s, driven in options
            if len(s.pattern)
        ]
        raise InputError(
            f"{path} has {values.size} readings, but {self.electrodes} electrodes with these "
            f"patterns give {' or '.join(counts) or 'none: every electrode is driven'}"
        )

    def _array(self, path: Path, names: Names) -> Array:
        wanted = [names] if isinstance(names, str) else names or []
        return read_array(path, wanted, self.decimal, self.encoding)

    def _currents(self, path: Path) -> Array:
        named = None if self.pattern_variable else named_patterns(self.patterns, self.electrodes)
        if named is not None:
            return named
        source = self._source("patterns", self.patterns, self.pattern_variable, path)
        currents = self._matrix(source, self.pattern_variable)
        currents[np.isnan(currents).any(axis=1)] = 0  # The readings of such a pattern are left out.
        # Files hold rounded numbers, so their sums are a little off.
        total, size = (
            currents.sum(axis=1, keepdims=True),
            np.abs(currents).sum(axis=1, keepdims=True),
        )
        rounded = (np.abs(total) < 1e-3 * size) * total / np.where(size > 0, size, 1)
        try:
            return checked_currents(currents - rounded * np.abs(currents), self.electrodes)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None

    def _channels(self, path: Path) -> Array:
        named = None if self.measure_variable else named_channels(self.measure, self.electrodes)
        if named is not None:
            return named
        source = self._source("measure", self.measure, self.measure_variable, path)
        return np.nan_to_num(self._matrix(source, self.measure_variable))

    def _source(self, key: str, value: str, variable: Names, path: Path) -> Path:
        """A matrix is in the file that its key names, or else beside the readings."""
        if Path(value).is_file():
            return Path(value)
        if variable and is_binary(path):
            return path
        names = "trigonometric" if key == "patterns" else "differences, voltages"
        raise ArgumentError(
            f"{key} is {value!r}, but must be adjacent, skip-N, opposite, {names} "
            "or a file that exists"
        )

    def _matrix(self, path: Path, names: Names) -> Array:
        """Return it with a column for each electrode."""
        matrix = np.atleast_2d(self._array(path, names))
        if matrix.ndim != 2 or self.electrodes not in matrix.shape:
            raise InputError(
                f"{path}: the matrix has shape {matrix.shape}, but one side must be the number of "
                f"electrodes, {self.electrodes} (forward.electrodes)"
            )
        if matrix.shape[0] != matrix.shape[1]:
            return matrix if matrix.shape[1] == self.electrodes else matrix.T
        imbalance = [np.abs(np.nansum(matrix, axis=axis)).max() for axis in (0, 1)]
        by_sums = "columns" if imbalance[1] > 1e-2 * np.nanmax(matrix) > imbalance[0] else "rows"
        return matrix if (self.patterns_along or by_sums) == "rows" else matrix.T

    def _pattern_by_pattern(self, path: Path, values: Array, patterns: int) -> Array:
        if values.ndim < 2:
            return values.ravel()
        if patterns not in values.shape:
            raise InputError(
                f"{path} has {listing(values.shape)} rows and columns, but one must be the "
                f"number of patterns, {patterns}"
            )
        square = values.shape[0] == values.shape[1]
        in_columns = self.patterns_along == "columns" if square else values.shape[1] == patterns
        return (values.T if in_columns else values).ravel()


def require_same_scheme(target: Scheme, reference: Scheme, paths: tuple[Path, Path]) -> None:
    same = target.currents.shape == reference.currents.shape
    same = same and target.weights.shape == reference.weights.shape
    if same:
        used = target.currents.any(axis=1) & reference.currents.any(axis=1)
        read = target.weights.any(axis=1) & reference.weights.any(axis=1)
        # A rig that logs its currents gives slightly other numbers each time.
        same = np.allclose(target.currents[used], reference.currents[used], rtol=0.05, atol=0)
        same = same and np.array_equal(target.weights[read], reference.weights[read])
    if not same:
        raise InputError(
            f"the reference {paths[1]} was taken with other patterns than {paths[0]} "
            f"({len(reference.pattern)} readings against {len(target.pattern)}); "
            "they must be the same"
        )
