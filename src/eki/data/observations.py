"""A user's observations, from a file."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from eki.base import Array, InputError, listing, require
from eki.data.dataset import Dataset
from eki.data.noise_settings import NoiseSetting, advice_on_noise, noise_levels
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
    groups: list[str] | None
    where: Callable[[int], str]  # An observation's place in the file.


def observations_from_file(
    *,
    path: Path,
    value_column: str = "value",
    sd_column: str = "sd",
    name_column: str | None = "name",
    group_column: str | None = None,
    noise_sd: NoiseSetting = None,
    relative_noise: NoiseSetting = None,
    covariance: Path | None = None,
    transform: Literal["log"] | None = None,
    decimal: Decimal | None = None,
    encoding: str | None = None,
) -> Dataset:
    """Read CSV, TSV, plain text, .npy, .npz or .mat. An empty or NaN value is a missing one.

    The noise is the file's own column unless there is a ``covariance`` file, or a variance of
    noise_sd^2 + (relative_noise * value)^2. Either of those two may be a prior, and each group of
    observations then infers its own. With ``transform="log"`` the noise is that of the logarithms.
    """
    path, titles = Path(path), (value_column, sd_column, name_column, group_column or "group")
    given = noise_sd is not None or relative_noise is not None
    require(not (given and covariance), "covariance", str(covariance), "the only noise given")
    require(transform in (None, "log"), "transform", transform, "log or null")
    if is_binary(path):
        y, sd, names, groups, where = _from_variables(path, *titles)
    else:
        y, sd, names, groups, where = _from_table(path, *titles, decimal, encoding)

    seen = ~np.isnan(y)
    if not seen.any() or len(y) > MOST_OBSERVATIONS:
        raise InputError(f"{path} has {seen.sum()} values, but needs 1 to {MOST_OBSERVATIONS:,}")
    for index in np.flatnonzero(np.isinf(y))[:1]:
        raise InputError(f"{where(index)}: the value is infinite; leave it empty if it is missing")
    _check_names(names or [], where)
    require(groups or not group_column, "group_column", group_column, f"a column of {path}")
    if logarithmic := transform == "log":
        for index in np.flatnonzero(y <= 0)[:1]:
            raise InputError(
                f"{where(index)}: the value is {y[index]:g}, but data.transform=log needs positive "
                "values; leave it empty if it is missing"
            )
        if not (given or sd is None):
            logging.getLogger("eki").info("The sd in %s is taken as that of the logarithm.", path)
    if sd is not None and (given or covariance):
        logging.getLogger("eki").info("The noise in the config replaces the sd in %s.", path)
    if covariance is not None:
        matrix = np.atleast_2d(read_array(Path(covariance), (), decimal, encoding))
        return Dataset(
            y, _from_covariance(Path(covariance), matrix, y), names, logarithmic=logarithmic
        )
    unknown = None
    if given:
        # A relative error is already the error of a logarithm.
        size = np.ones(seen.sum()) if logarithmic else np.abs(y[seen])
        own = [groups[index] for index in np.flatnonzero(seen)] if groups else None
        levels = noise_levels(size, noise_sd, relative_noise, own)
        sd, unknown = np.full(len(y), np.nan), levels if levels.size else None
        sd[seen] = levels.reference_sd
    for index in [i for i, group in enumerate(groups or ()) if unknown and seen[i] and not group][
        :1
    ]:
        raise InputError(f"{where(index)}: the group is empty, but other observations have one")
    if sd is None:
        raise InputError(
            f"{path} has no {sd_column!r} column, and no other noise is given: add one, or set "
            "data.sd_column, data.noise_sd, data.relative_noise or data.covariance. "
            + advice_on_noise(y)
        )
    for index in np.flatnonzero(seen & ~((sd > 0) & (sd < np.inf)))[:1]:
        found = "missing" if np.isnan(sd[index]) else f"{sd[index]:g}"
        raise InputError(
            f"{where(index)}: sd is {found}, but every observation needs a positive standard "
            "deviation" + ("; raise data.noise_sd" if given else "")
        )
    return Dataset(y, Noise(sd[seen]), names, unknown=unknown, logarithmic=logarithmic)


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
    path: Path,
    value: str,
    sd: str,
    name: str | None,
    group: str,
    decimal: Decimal | None,
    encoding: str | None,
) -> _Columns:
    table = read_table(path, value, decimal, encoding)
    width = len(table.rows[0].cells)
    value_at, sd_at = table.column(value), table.column(sd)
    if value_at is None and not table.header and len(table.rows) == 1 and width > 2:
        row = table.numbers(list(range(width)))[0]
        return _Columns(row, None, None, None, lambda index: f"{path}, value {index + 1}")
    if value_at is None and width > 1:
        found = (
            f"the columns {listing(table.header)}" if table.header else f"{width} untitled columns"
        )
        raise InputError(
            f"{path} has {found}, but needs one titled {value!r}: add a header such as "
            "'name,value,sd', or set data.value_column"
        )
    numbers = table.numbers([value_at or 0] + ([] if sd_at is None else [sd_at]))
    names, groups = (
        [] if at is None else [tidy_name(row.cells[at]) for row in table.rows]
        for at in (table.column(name) if name else None, table.column(group))
    )
    return _Columns(
        numbers[:, 0],
        None if sd_at is None else numbers[:, 1],
        names if any(names) else None,
        groups if any(groups) else None,
        lambda index: f"{path}, line {table.rows[index].line}",
    )


def _from_variables(path: Path, value: str, sd: str, name: str | None, group: str) -> _Columns:
    variables = read_variables(path)
    y = real_variable(path, variables, [value] if len(variables) > 1 else [])
    if y.size != max(y.shape, default=1):
        raise InputError(f"{path}: the values have shape {y.shape}, but must be a vector")
    spread = None
    if find_variable(variables, [sd]):
        spread = real_variable(path, variables, [sd]).ravel()
        spread = np.full(y.size, spread[0]) if spread.size == 1 else spread
    names, groups = (
        [tidy_name(text) for text in np.ravel(variables[found]).astype(str)] if found else None
        for found in (name and find_variable(variables, [name]), find_variable(variables, [group]))
    )
    for title, column in (sd, spread), (name, names), (group, groups):
        if column is not None and len(column) != y.size:
            raise InputError(f"{path}: {title} has {len(column)} entries, for {y.size} values")
    return _Columns(y.ravel(), spread, names, groups, lambda index: f"{path}, value {index + 1}")
