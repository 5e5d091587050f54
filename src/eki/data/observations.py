"""A user's observations, from a file."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eki.base import Array, InputError, listing, require
from eki.data.dataset import Dataset
from eki.files.arrays import find_variable, is_binary, read_array, read_variables, real_variable
from eki.files.cells import tidy_name
from eki.files.numbers import Decimal
from eki.files.tables import read_table
from eki.inversion.noise import Noise, make_noise

MOST_OBSERVATIONS = 10_000_000


class _Columns(NamedTuple):
    value: Array
    sd: Array | None
    names: list[str] | None
    where: Callable[[int], str]  # An observation's place in the file.


def observations_from_file(
    *,
    path: Path,
    value_column: str = "value",
    sd_column: str = "sd",
    name_column: str | None = "name",
    noise_sd: float | None = None,
    relative_noise: float | None = None,
    covariance: Path | None = None,
    decimal: Decimal | None = None,
    encoding: str | None = None,
) -> Dataset:
    """Read CSV, TSV, plain text, .npy, .npz or .mat. An empty or NaN value is a missing one.

    The noise is the file's own column unless there is a ``covariance`` file, or a variance of
    noise_sd^2 + (relative_noise * value)^2.
    """
    path, titles = Path(path), (value_column, sd_column, name_column)
    given = noise_sd is not None or relative_noise is not None
    require(not (given and covariance), "covariance", str(covariance), "the only noise given")
    for name, part in ("noise_sd", noise_sd), ("relative_noise", relative_noise):
        require(part is None or 0 <= part < np.inf, name, part, "zero or more")
    if is_binary(path):
        y, sd, names, where = _from_variables(path, *titles)
    else:
        y, sd, names, where = _from_table(path, *titles, decimal, encoding)

    seen = ~np.isnan(y)
    if not seen.any() or len(y) > MOST_OBSERVATIONS:
        raise InputError(f"{path} has {seen.sum()} values, but needs 1 to {MOST_OBSERVATIONS:,}")
    for index in np.flatnonzero(np.isinf(y))[:1]:
        raise InputError(f"{where(index)}: the value is infinite; leave it empty if it is missing")
    _check_names(names or [], where)
    if sd is not None and (given or covariance):
        logging.getLogger("eki").info("The noise in the config replaces the sd in %s.", path)
    if covariance is not None:
        matrix = np.atleast_2d(read_array(Path(covariance), (), decimal, encoding))
        return Dataset(y, _from_covariance(Path(covariance), matrix, y), names)
    if given:
        sd = np.hypot(noise_sd or 0, (relative_noise or 0) * y)
    if sd is None:
        raise InputError(
            f"{path} has no {sd_column!r} column, and no other noise is given: add one, or set "
            "data.sd_column, data.noise_sd, data.relative_noise or data.covariance"
        )
    for index in np.flatnonzero(seen & ~((sd > 0) & (sd < np.inf)))[:1]:
        found = "missing" if np.isnan(sd[index]) else f"{sd[index]:g}"
        raise InputError(
            f"{where(index)}: sd is {found}, but every observation needs a positive standard "
            "deviation" + ("; raise data.noise_sd" if given else "")
        )
    return Dataset(y, Noise(sd[seen]), names)


def _from_covariance(path: Path, matrix: Array, y: Array) -> Noise:
    try:
        return make_noise(None, matrix, ~np.isnan(y))
    except InputError as error:
        raise InputError(f"{path}: {error}".replace("noise_cov", "the covariance")) from None


def _check_names(names: list[str], where: Callable[[int], str]) -> None:
    first: dict[str, int] = {}
    for index, name in enumerate(names):
        if not name:
            raise InputError(f"{where(index)}: the name is empty, but other observations have one")
        if first.setdefault(name, index) != index:
            earlier = where(first[name]).rpartition(", ")[2]
            raise InputError(f"{where(index)}: the name {name!r} is repeated from {earlier}")


def _from_table(
    path: Path, value: str, sd: str, name: str | None, decimal: Decimal | None, encoding: str | None
) -> _Columns:
    table = read_table(path, value, decimal, encoding)
    width = len(table.rows[0].cells)
    value_at, sd_at = table.column(value), table.column(sd)
    if value_at is None and not table.header and len(table.rows) == 1 and width > 2:
        row = table.numbers(list(range(width)))[0]
        return _Columns(row, None, None, lambda index: f"{path}, value {index + 1}")
    if value_at is None and width > 1:
        found = (
            f"the columns {listing(table.header)}" if table.header else f"{width} untitled columns"
        )
        raise InputError(
            f"{path} has {found}, but needs one titled {value!r}: add a header such as "
            "'name,value,sd', or set data.value_column"
        )
    numbers = table.numbers([value_at or 0] + ([] if sd_at is None else [sd_at]))
    name_at = table.column(name) if name else None
    names = [] if name_at is None else [tidy_name(row.cells[name_at]) for row in table.rows]
    return _Columns(
        numbers[:, 0],
        None if sd_at is None else numbers[:, 1],
        names if any(names) else None,
        lambda index: f"{path}, line {table.rows[index].line}",
    )


def _from_variables(path: Path, value: str, sd: str, name: str | None) -> _Columns:
    variables = read_variables(path)
    y = real_variable(path, variables, [value] if len(variables) > 1 else [])
    if y.size != max(y.shape, default=1):
        raise InputError(f"{path}: the values have shape {y.shape}, but must be a vector")
    spread = names = None
    if find_variable(variables, [sd]):
        spread = real_variable(path, variables, [sd]).ravel()
        spread = np.full(y.size, spread[0]) if spread.size == 1 else spread
    if name and (found := find_variable(variables, [name])):
        names = [tidy_name(text) for text in np.ravel(variables[found]).astype(str)]
    for title, column in (sd, spread), (name, names):
        if column is not None and len(column) != y.size:
            raise InputError(f"{path}: {title} has {len(column)} entries, for {y.size} values")
    return _Columns(y.ravel(), spread, names, lambda index: f"{path}, value {index + 1}")
