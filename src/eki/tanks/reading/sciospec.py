"""Sciospec's .eit files: one frame each, with its patterns, current and frequencies."""

from pathlib import Path

import numpy as np

from eki.base import ArgumentError, Array, InputError, listing
from eki.files.text import read_text
from eki.tanks.reading.sheet import Readings, Sheet

# The header's lines, from 1.
_LOWEST, _HIGHEST, _LOGARITHMIC, _FREQUENCIES, _CURRENT, _MODE = 5, 6, 7, 8, 9, 14
_AGAINST_GROUND = 1


class _Lines:
    def __init__(self, path: Path, encoding: str | None) -> None:
        numbered = enumerate(read_text(path, encoding).split("\n"), start=1)
        self.path, self.all = path, [(n, line.strip()) for n, line in numbered]
        while self.all and not self.all[0][1]:
            del self.all[0]

    def numbers(self, line: tuple[int, str], what: str, count: int | None = None) -> Array:
        try:
            found = np.array(line[1].replace(",", ".").split(), dtype=float)
        except ValueError:
            found = np.array([])
        if not len(found) or len(found) != (count or len(found)) or np.isinf(found).any():
            raise InputError(
                f"{self.path}, line {line[0]}: a Sciospec frame has {what} here, "
                f"but this is {line[1][:40]!r}"
            )
        return found

    def header(self, number: int, what: str) -> float:
        if number > len(self.all):
            raise InputError(f"{self.path} ends before {what}, so it is not a whole Sciospec frame")
        return float(np.nan_to_num(self.numbers(self.all[number - 1], what, 1)[0]))

    def channels(self, title: str, length: int) -> list[int] | None:
        for number, text in self.all[:length]:
            name, _, rest = text.partition(":")
            if name.strip() == title:
                listed = self.numbers((number, rest.replace(",", " ")), "a list of channels")
                return [int(channel) for channel in np.nan_to_num(listed)]
        return None


def read_sciospec(
    path: Path, electrodes: int, frequency: float | None, encoding: str | None
) -> Sheet:
    lines = _Lines(path, encoding)
    length = int(lines.header(1, "the number of header lines"))
    current = lines.header(_CURRENT, "the current")
    frequencies = _frequencies(lines)
    chosen = _chosen(path, frequencies, frequency)
    body = [line for line in lines.all[length:] if line[1]]
    step = 1 + len(frequencies)
    if not body or len(body) % step or current <= 0:
        raise InputError(
            f"{path} is not a whole Sciospec frame: it needs a positive current and {step} lines "
            f"for each pattern, but has {current:g} A and {len(body)} lines after its header"
        )
    pairs = [lines.numbers(line, "a pattern's two electrodes", 2) for line in body[::step]]
    used = lines.channels("MeasurementChannels", length) or np.unique(pairs).astype(int).tolist()
    if len(used) != electrodes:
        raise InputError(
            f"{path} uses {len(used)} channels, but forward.electrodes is {electrodes}"
        )
    recorded = lines.channels("MeasurementChannelsIndependentFromInjectionPattern", length)
    recorded = recorded or list(range(1, len(body[1][1].split()) // 2 + 1))
    if unknown := sorted({*np.ravel(pairs)} - {*used} | {*used} - {*recorded}):
        raise InputError(f"{path} drives or uses channel {unknown[0]:g}, but does not record it")
    what = f"the real and imaginary volts of {len(recorded)} channels"
    parts = np.array([lines.numbers(n, what, 2 * len(recorded)) for n in body[1 + chosen :: step]])
    volts = (parts[:, ::2] + 1j * parts[:, 1::2])[:, [recorded.index(one) for one in used]]
    driven = np.array([[used.index(channel) for channel in pair] for pair in pairs])
    grounded = length < _MODE or lines.header(_MODE, "the measuring mode") == _AGAINST_GROUND
    listed, values = _between_pairs(driven, volts, grounded)
    note = f"Sciospec's {len(pairs)} patterns at {current:g} A and {frequencies[chosen]:g} Hz"
    if frequency is None and len(frequencies) > 1:
        note += f", the first of {len(frequencies)} frequencies (data.frequency chooses)"
    return Sheet(path, values[None], listed, current, note=note)


def _frequencies(lines: _Lines) -> Array:
    low, high = (lines.header(line, "a frequency") for line in (_LOWEST, _HIGHEST))
    count = int(np.clip(lines.header(_FREQUENCIES, "the number of frequencies"), 1, len(lines.all)))
    if lines.header(_LOGARITHMIC, "the frequencies' spacing") == 1 and min(low, high) > 0:
        return np.geomspace(low, high, count)
    return np.linspace(low, high, count)


def _chosen(path: Path, frequencies: Array, wanted: float | None) -> int:
    nearest = 0 if wanted is None else int(np.abs(frequencies - wanted).argmin())
    if wanted is not None and abs(frequencies[nearest] - wanted) > 0.01 * wanted:
        held = listing((f"{one:g}" for one in frequencies), 20)
        raise ArgumentError(f"frequency is {wanted:g}, but {path} has these, in Hz: {held}")
    return nearest


def _between_pairs(driven: Readings, volts: Readings, grounded: bool) -> tuple[Readings, Readings]:
    """Read pairs that are as far apart as the driven ones, so that each reading has a reciprocal.

    A device that does not measure against ground has taken such differences itself.
    """
    count = volts.shape[1]
    step = (driven[0, 1] - driven[0, 0]) % count
    step = 1 if 2 * step == count else min(step, count - step)
    first, second = np.arange(count), np.roll(np.arange(count), -step)
    listed = [(a, b, m, n) for a, b in driven for m, n in zip(first, second, strict=True)]
    return np.array(listed), (volts - volts[:, second] if grounded else volts).ravel()
