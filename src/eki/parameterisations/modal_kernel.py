"""The Whittle-Matern map in the operator's own modes, with members as the vector lanes.

Modes are even or odd about the centre. Folding a line of the grid into its even and odd parts
turns one n x n product into two of half the size.
"""

from typing import NamedTuple

import numpy as np

from eki.inversion.checks import Array, Indices
from eki.linalg.compiled import inlined, kernel
from eki.linalg.lanes import (
    LANES,
    WIDE,
    Pointer,
    Vector,
    advance,
    broadcast,
    gather,
    power,
    registers,
    scatter,
    sqrt,
    unchecked,
    vectors,
)

LINES = 5
MODES = 5 if WIDE else 2


class Readout(NamedTuple):
    """Point p is the sum over c of ``weights[p, c] * field[cells[p, c]]``."""

    cells: Indices
    weights: Array


class Operator(NamedTuple):
    """Each member's operator. The axes' modes lie one after another in the first three arrays."""

    half_cosine: Array  # (J, sum of cells) cos(theta / 2)
    half_sine: Array  # (J, sum of cells) sin(theta / 2)
    eigenvalue: Array  # (J, sum of cells)
    amplitude: Array  # (J, 1)
    exponent: Array  # (J, 1) the operator's power


@inlined
def _padded_half(n: int) -> int:
    return -(-((n + 1) // 2) // MODES) * MODES


@kernel
def space_needed(shape: Indices) -> int:
    """Count the vectors of work space for a grid."""
    count = np.prod(shape) + 4 * LINES * _padded_half(shape.max())
    for n in shape:
        count += 2 * _padded_half(n) ** 2 + n
    return int(count)


@inlined
def _write_modes(modes: Pointer, n: int, operator: Operator, first: int, start: int) -> None:
    """Fill modes[parity, k, i] with unit modes, at the cells i from the centre outwards."""
    half, side = (n + 1) // 2, _padded_half(n)
    zero, one, two = broadcast(0.0), broadcast(1.0), broadcast(2.0)
    for entry in range(2 * side * side):
        modes[entry] = zero
    for k in range(n):
        mode = advance(modes, (k % 2 * side + k // 2) * side)
        c = gather(operator.half_cosine, first, start + k)
        s = gather(operator.half_sine, first, start + k)
        # The recurrence is for differences, which keeps the low modes accurate.
        curvature = two * two * s * s
        if n % 2 == 0:
            value, rise = (s, two * s) if k % 2 else (c, zero)
        else:
            value, rise = (zero, two * s * c) if k % 2 else (one, two * s * s)
        square = zero - value * value * broadcast(n % 2 / 2)
        for i in range(half):
            mode[i] = value
            square += value * value
            rise -= curvature * value
            value += rise
        norm = one / sqrt(two * square)
        for i in range(half):
            mode[i] *= norm


@inlined
def _multiply(
    out: Pointer, lines: Pointer, modes: Pointer, side: int, depth: int, across: int, along: int
) -> None:
    """Set out[a, b] = sum over k of lines[a, k] * modes[b * across + k * along]."""
    tile = registers()
    for start in range(0, side, MODES):
        for entry in range(LINES * MODES):
            tile[entry] = broadcast(0.0)
        for k in range(depth):
            for a in range(LINES):
                for b in range(MODES):
                    mode = modes[(start + b) * across + k * along]
                    tile[a * MODES + b] += lines[a * side + k] * mode
        for a in range(LINES):
            for b in range(MODES):
                out[a * side + start + b] = tile[a * MODES + b]


@inlined
def _transform(
    grid: Pointer, cells: int, n: int, stride: int, modes: Pointer, work: Pointer, to_modes: bool
) -> None:
    """Turn every line along one axis from values into coefficients, or back, in place."""
    half, side = (n + 1) // 2, _padded_half(n)
    even, odd = work, advance(work, LINES * side)
    new_even, new_odd = advance(work, 2 * LINES * side), advance(work, 3 * LINES * side)
    across, along = (side, 1) if to_modes else (1, side)
    for first in range(0, cells // n, LINES):
        count = min(LINES, cells // n - first)
        for a in range(count):
            line = advance(grid, (first + a) // stride * n * stride + (first + a) % stride)
            if to_modes:
                for i in range(half):
                    right, left = line[(n // 2 + i) * stride], line[(half - 1 - i) * stride]
                    even[a * side + i], odd[a * side + i] = right + left, right - left
                if n % 2:
                    even[a * side] = line[n // 2 * stride]
            else:
                odd[a * side + half - 1] = broadcast(0.0)
                for k in range(n):
                    work[(k & 1) * LINES * side + a * side + (k >> 1)] = line[k * stride]
        for parity in range(2):
            part, own = parity * LINES * side, advance(modes, parity * side * side)
            _multiply(advance(new_even, part), advance(even, part), own, side, half, across, along)
        for a in range(count):
            line = advance(grid, (first + a) // stride * n * stride + (first + a) % stride)
            if to_modes:
                for k in range(n):
                    line[k * stride] = new_even[(k & 1) * LINES * side + a * side + (k >> 1)]
            else:
                for i in range(half):
                    symmetric, skew = new_even[a * side + i], new_odd[a * side + i]
                    line[(n // 2 + i) * stride] = symmetric + skew
                    line[(half - 1 - i) * stride] = symmetric - skew


@inlined
def _power(base: Vector, exponent: Vector, quarters: int) -> Vector:
    """Use products and roots if the exponent is a known number of quarters: pow is far slower."""
    if quarters == 0:
        return power(base, exponent)
    result = broadcast(1.0)
    for _ in range(quarters >> 2):
        result *= base
    if quarters & 2:
        result *= sqrt(base)
    if quarters & 1:
        result *= sqrt(sqrt(base))
    return result


@inlined
def _damp(
    grid: Pointer,
    shape: Indices,
    eigenvalues: Pointer,
    amplitude: Vector,
    exponent: Vector,
    quarters: int,
) -> None:
    """Multiply each coefficient by amplitude / (1 + the sum of its eigenvalues)^exponent."""
    n = shape[-1]
    last = advance(eigenvalues, shape.sum() - n)
    for line in range(np.prod(shape) // n):
        base, own, index = broadcast(1.0), last, line
        for axis in range(len(shape) - 2, -1, -1):
            own = advance(own, -shape[axis])
            base += own[index % shape[axis]]
            index //= shape[axis]
        for k in range(n):
            grid[line * n + k] *= amplitude / _power(base + last[k], exponent, quarters)


@kernel
def solve_fields(
    noise: Array,
    places: Indices,
    shape: Indices,
    operator: Operator,
    quarters: int,
    readout: Readout,
    space: Array,
    fields: Array,
) -> None:
    """Write each member's field at the readout's points into ``fields``.

    ``noise`` is white noise on the grid or, if there are ``places``, those modes' coefficients.
    """
    cells = int(np.prod(shape))
    grid = vectors(space)
    eigenvalues = advance(grid, cells)
    work = advance(eigenvalues, shape.sum())
    all_modes = advance(work, 4 * LINES * _padded_half(shape.max()))
    corner, weight = unchecked(readout.cells), unchecked(readout.weights)
    corners = readout.cells.shape[1]
    for first in range(0, len(noise), LANES):
        if len(places):
            for cell in range(cells):
                grid[cell] = broadcast(0.0)
        for column in range(noise.shape[1]):
            grid[places[column] if len(places) else column] = gather(noise, first, column)
        for k in range(shape.sum()):
            eigenvalues[k] = gather(operator.eigenvalue, first, k)

        for to_modes in (True, False):
            modes, start, stride = all_modes, 0, cells
            for n in shape:
                stride //= n
                if to_modes:
                    _write_modes(modes, n, operator, first, start)
                if not (to_modes and len(places)):
                    _transform(grid, cells, n, stride, modes, work, to_modes)
                modes, start = advance(modes, 2 * _padded_half(n) ** 2), start + n
            if to_modes:
                amplitude = gather(operator.amplitude, first, 0)
                exponent = gather(operator.exponent, first, 0)
                _damp(grid, shape, eigenvalues, amplitude, exponent, quarters)

        for point in range(fields.shape[1]):
            value = broadcast(0.0)
            for c in range(point * corners, (point + 1) * corners):
                value += broadcast(weight[c]) * grid[corner[c]]
            scatter(fields, first, point, value)
