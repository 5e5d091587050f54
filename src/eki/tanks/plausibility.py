"""Saying why no homogeneous tank explains a reference."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from eki.base import Array, InputError
from eki.tanks.calibration import Calibration, fit_plainly
from eki.tanks.recordings import Format
from eki.tanks.rig import Rig, Scheme

log = logging.getLogger("eki")

_GOOD_FIT = 0.15
_GOOD_CALIBRATION = 0.03  # The public rigs leave 0.5%.
_PLAUSIBLE_CONDUCTIVITY = 1e-3, 30  # In S/m: from rain water to brine.


def warn_of_reference(
    name: object,
    start: Calibration,
    readings: Array,
    depth: float,
    alternatives: Mapping[str, tuple[Scheme, Array]],
) -> None:
    """``alternatives`` come from ``other_readings``."""
    fit = fit_plainly(start, readings)
    if (residual := _residual(fit, readings)) > _GOOD_FIT:
        better = next(_better(start, alternatives), None)
        advice = (
            f"It fits with {better}."
            if better
            else ("Check the order of the readings, their signs and units, and the patterns.")
        )
        log.warning(
            "No homogeneous tank explains %s: %.0f%% is left. %s", name, 100 * residual, advice
        )
        return
    if fit.rig.scale < 0:
        log.warning(
            "The signs in %s are opposite to those of the patterns, so all readings are taken with "
            "their signs reversed.",
            name,
        )
    low, high = _PLAUSIBLE_CONDUCTIVITY
    if not low < (conductivity := 1 / abs(fit.rig.scale) / depth) < high:
        log.warning(
            "%s implies a conductivity of about %.2g S/m, which is not like water's. Check the "
            "units: data.current is in amperes, and data.voltage_unit in volts.",
            name,
            conductivity,
        )


def _residual(fit: Calibration, readings: Array) -> float:
    """A huge series resistance can imitate the driven electrodes' readings, so bound it."""
    bounded = replace(fit.rig, series=fit.rig.series.clip(-0.5, 50))
    return replace(fit, rig=bounded).residual(readings)


def _better(start: Calibration, alternatives: Mapping[str, tuple[Scheme, Array]]) -> Iterator[str]:
    for setting, (scheme, readings) in alternatives.items():
        fit = fit_plainly(replace(start, rig=Rig.ideal(scheme)), readings)
        if _residual(fit, readings) < _GOOD_FIT:
            yield setting


def warn_of_calibration(name: object, residual: float) -> None:
    """A worse fit than this has had its own warning."""
    if _GOOD_CALIBRATION < residual <= _GOOD_FIT:
        log.warning(
            "The calibration leaves %.0f%% of %s, where a good rig leaves about 1%%. Check that it "
            "is of the empty tank, and check the geometry.",
            100 * residual,
            name,
        )


def warn_of_units(name: object, readings: Array, reference: Array) -> None:
    both = np.isfinite(readings + reference)
    ratio = readings[both] @ reference[both] / (reference[both] @ reference[both])
    if not 0.05 < ratio < 20:
        log.warning("%s is %.3g times its reference; check their units and signs.", name, ratio)


def other_readings(
    read: Callable[[Format], tuple[Scheme, list[Array]]],
    layout: Format,
    start: Calibration,
    empty: Array,
    magnitudes: bool,
) -> dict[str, tuple[Scheme, Array]]:
    """Read the reference in each other likely way, named by the setting that would give it."""
    found = {}
    if not magnitudes and np.nanmin(empty) >= 0:
        found["data.magnitudes=true"] = start.rig.scheme, np.copysign(empty, start.readings)
    for key, value in [
        ("order", "rotating" if layout.order == "fixed" else "fixed"),
        ("patterns_along", "rows" if layout.patterns_along == "columns" else "columns"),
        ("measure", "differences" if layout.measure == "voltages" else "voltages"),
    ]:
        with suppress(InputError):
            scheme, frames = read(replace(layout, **{key: value}))  # type: ignore[arg-type]
            signs = Rig.ideal(scheme).readings(start.resistance[None])[0]
            found[f"data.{key}={value}"] = (
                scheme,
                np.copysign(frames[1], signs) if magnitudes else frames[1],
            )
    return found
