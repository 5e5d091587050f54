"""Multifrontal Cholesky elimination, with members as the vector lanes.

Every number here is a vector of members. A front is worked through in tiles that fit in the
registers, so ``height`` and ``width`` must reach each helper as literals.
"""

from eki.inversion.checks import Array
from eki.linalg.compiled import inlined, kernel
from eki.linalg.lanes import (
    LANES,
    WIDE,
    Pointer,
    advance,
    broadcast,
    gather,
    registers,
    scatter,
    sqrt,
    unchecked,
    vectors,
)
from eki.linalg.schedule import FIRST_CHILD, LEAF, Schedule

TILE = 4 if WIDE else 3


@inlined
def _row(front: Pointer, i: int) -> Pointer:
    return advance(front, (i * (i + 1)) >> 1)


@inlined
def _reduce(
    tile: Pointer, front: Pointer, i: int, j: int, depth: int, height: int, width: int, lower: bool
) -> None:
    """Set tile = F[i:, j:] - L[i:, :depth] L[j:, :depth]^T, or only its lower triangle."""
    for a in range(height):
        for b in range(width):
            if b <= a or not lower:
                tile[TILE * a + b] = _row(front, i + a)[j + b]
    for k in range(depth):
        for a in range(height):
            for b in range(width):
                if b <= a or not lower:
                    tile[TILE * a + b] -= _row(front, i + a)[k] * _row(front, j + b)[k]


@inlined
def _solve_rows(front: Pointer, i: int, j: int, height: int, width: int) -> None:
    """Turn a tile below the diagonal into L."""
    tile = registers()
    _reduce(tile, front, i, j, j, height, width, False)
    for b in range(width):
        pivot_row = advance(_row(front, j + b), j)
        for a in range(height):
            for c in range(width):
                if c < b:
                    tile[TILE * a + b] -= tile[TILE * a + c] * pivot_row[c]
            tile[TILE * a + b] *= pivot_row[b]
    for a in range(height):
        for b in range(width):
            _row(front, i + a)[j + b] = tile[TILE * a + b]


@inlined
def _factor_columns(front: Pointer, size: int, j: int, width: int) -> None:
    """Turn columns from j into L. The diagonal holds reciprocals; a bad pivot gives NaN."""
    tile = registers()
    _reduce(tile, front, j, j, j, width, width, True)
    for b in range(width):
        for a in range(width):
            for c in range(width):
                if c < b <= a:
                    tile[TILE * a + b] -= tile[TILE * a + c] * tile[TILE * b + c]
        reciprocal = broadcast(1.0) / sqrt(tile[TILE * b + b])
        _row(front, j + b)[j + b] = reciprocal
        for a in range(width):
            if a > b:
                tile[TILE * a + b] *= reciprocal
                _row(front, j + a)[j + b] = tile[TILE * a + b]
    i = j + width
    while i + TILE <= size:
        _solve_rows(front, i, j, TILE, width)
        i += TILE
    while i < size:
        _solve_rows(front, i, j, 1, width)
        i += 1


@inlined
def _add_tile(
    tile: Pointer, parent: Pointer, rows: Pointer, columns: Pointer,
    height: int, width: int, lower: bool,
) -> None:  # fmt: skip
    for a in range(height):
        target = _row(parent, rows[a])
        for b in range(width):
            if b <= a or not lower:
                target[columns[b]] += tile[TILE * a + b]


@inlined
def _pass_columns(
    front: Pointer, size: int, pivots: int, parent: Pointer, places: Pointer, j: int, width: int
) -> None:
    """Add columns of the Schur complement to the parent, straight from the registers."""
    tile = registers()
    columns = advance(places, j)
    _reduce(tile, front, j, j, pivots, width, width, True)
    _add_tile(tile, parent, columns, columns, width, width, True)
    i = j + width
    while i < size:
        _reduce(tile, front, i, j, pivots, TILE, width, False)
        _add_tile(tile, parent, advance(places, i), columns, TILE, width, False)
        i += TILE


@inlined
def _eliminate(front: Pointer, size: int, pivots: int, parent: Pointer, places: Pointer) -> None:
    """Take the odd columns first, so that all later tiles are whole."""
    odd = pivots % TILE
    if odd == 1:
        _factor_columns(front, size, odd - 1, 1)
    elif odd == 2:
        _factor_columns(front, size, odd - 2, 2)
    elif odd == 3:
        _factor_columns(front, size, odd - 3, 3)
    for j in range(odd, pivots, TILE):
        _factor_columns(front, size, j, TILE)

    odd = (size - pivots) % TILE
    if odd == 1:
        _pass_columns(front, size, pivots, parent, places, pivots, 1)
    elif odd == 2:
        _pass_columns(front, size, pivots, parent, places, pivots, 2)
    elif odd == 3:
        _pass_columns(front, size, pivots, parent, places, pivots, 3)
    for j in range(pivots + odd, size, TILE):
        _pass_columns(front, size, pivots, parent, places, j, TILE)


@inlined
def _clear(front: Pointer, size: int) -> None:
    for entry in range(size * (size + 1) // 2):
        front[entry] = broadcast(0.0)


@kernel
def condense(plan: Schedule, blocks: tuple[Array, ...], space: Array, complement: Array) -> None:
    """Write each member's Schur complement, as a packed lower triangle, into ``complement``.

    ``blocks`` side by side are the (J, coefficients) array, and ``space`` has room for one
    vector for each coefficient, followed by the fronts.
    """
    coefficients = vectors(space)
    entry, weight = unchecked(plan.term_entry), unchecked(plan.term_weight)
    coefficient, places = unchecked(plan.term_coefficient), unchecked(plan.places)
    root = len(plan.size) - 1
    for first in range(0, len(complement), LANES):
        fronts = coefficients
        for block in blocks:
            for column in range(block.shape[1]):
                fronts[column] = gather(block, first, column)
            fronts = advance(fronts, block.shape[1])

        for f in range(root + 1):
            front = advance(fronts, plan.offset[f])
            parent = advance(fronts, plan.offset[plan.parent[f]])
            # A front is cleared just before its first use, so that it is still in the cache.
            if plan.opens[f] & LEAF:
                _clear(front, plan.size[f])
            if plan.opens[f] & FIRST_CHILD:
                _clear(parent, plan.size[plan.parent[f]])
            for t in range(plan.term_start[f], plan.term_start[f + 1]):
                front[entry[t]] += broadcast(weight[t]) * coefficients[coefficient[t]]
            if f < root:
                own_places = advance(places, plan.place_start[f])
                _eliminate(front, plan.size[f], plan.pivots[f], parent, own_places)

        for column in range(complement.shape[1]):
            scatter(complement, first, column, fronts[column])
