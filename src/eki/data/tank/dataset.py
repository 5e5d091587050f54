"""From a rig's files to data, noise and a calibrated model."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eki.data.dataset import Dataset
from eki.data.tank import calibration, plausibility
from eki.data.tank.calibration import LEAST_IMPEDANCE, Calibration
from eki.data.tank.errors import TankErrors, tank_noise
from eki.data.tank.recordings import Along, Format, Names, require_same_scheme
from eki.data.tank.schemes import Order, centred
from eki.files.numbers import Decimal
from eki.forward.eit import CompleteElectrodeModel
from eki.forward.eit.rig import Rig, Scheme, TankModel
from eki.forward.eit.tank import Tank
from eki.inversion.checks import Array, InputError, Mask, require, require_count, require_positive

log = logging.getLogger("eki")

_VOTERS = 64


def tank_data(
    *,
    forward: Any,
    path: Path,
    reference: Path | None = None,
    patterns: str = "adjacent",
    current: float = 0.001,
    measure: str = "differences",
    order: Order = "fixed",
    driven: bool | None = None,
    magnitudes: bool = False,
    voltage_unit: float = 1.0,
    patterns_along: Along = None,
    variable: Names = None,
    pattern_variable: Names = None,
    measure_variable: Names = None,
    level: int = 1,
    conductivity: float | None = None,
    contact_impedance: float | None = None,
    errors: TankErrors | None = None,
    decimal: Decimal | None = None,
    encoding: str | None = None,
) -> Dataset:
    """Read a tank's measurements, and calibrate on the empty tank's. docs/tanks.md has the keys."""
    if not isinstance(forward, Tank):
        raise InputError(f"a tank's data need forward=tank, not {type(forward).__name__}")
    require_positive(current=current, voltage_unit=voltage_unit)
    require_count("level", level, most=min(7, forward.electrodes // 2 - 1))
    for name, value in ("conductivity", conductivity), ("contact_impedance", contact_impedance):
        require(value is None or reference is None, name, value, "null: the reference gives it")
        require_positive(**{name: 1 if value is None else value})
    layout = Format(
        forward.electrodes,
        patterns,
        measure,
        order,
        driven,
        patterns_along,
        variable,
        pattern_variable,
        measure_variable,
        decimal,
        encoding,
    )
    paths = [Path(path)] if reference is None else [Path(path), Path(reference)]

    def read(layout: Format) -> tuple[Scheme, list[Array]]:
        """Return the scheme in amperes, and the target's and any reference's readings in volts."""
        schemes, raw = zip(*map(layout.read, paths), strict=True)
        require_same_scheme(schemes[0], schemes[-1], (paths[0], paths[-1]))
        frames = [voltage_unit * frame for frame in raw]
        frames[0][~_readings_kept(schemes[0], level) | np.isnan(frames[-1])] = np.nan
        for source, frame in reversed(list(zip(paths, frames, strict=True))):
            if np.count_nonzero(np.nan_to_num(frame)) < 4:
                raise InputError(f"{source} has too few readings that are not zero or missing")
        return centred(replace(schemes[-1], currents=current * schemes[-1].currents), *frames)

    scheme, frames = read(layout)
    start = calibration.homogeneous(forward.meshed(), LEAST_IMPEDANCE, scheme)
    unsure = np.zeros(len(scheme.pattern))
    if magnitudes:
        require(
            measure != "voltages", "magnitudes", True, "false for voltages, whose ground is unknown"
        )
        frames = [np.copysign(frame, start.readings) for frame in frames]
        # An object can turn a small reading's sign, which a magnitude hides.
        typical = np.median(np.abs(start.readings))
        unsure = np.nan_to_num(np.abs(frames[0])) * (np.abs(start.readings) < 0.2 * typical)
    readings, empty = frames[0], None if reference is None else frames[1]

    if empty is None:
        log.warning(
            "There is no data.reference, so this is absolute imaging, which is less accurate."
        )
        fit = _without_reference(forward, start, readings, conductivity, contact_impedance)
    else:
        depth = forward.depth or forward.radius / 2
        others = _alternatives(read, layout, start, empty, magnitudes)
        plausibility.warn_of_reference(reference, start, empty, depth, others)
        plausibility.warn_of_units(path, readings, empty)
        fit = calibration.calibrate(forward, start, empty, fully=True)
    residual = fit.residual(frames[-1])

    # The calibration has used all of the reference, but only the target's readings go further.
    used = np.isfinite(readings)
    fit, readings = replace(fit, rig=fit.rig.only(used)), readings[used]
    baseline = fit.readings if empty is None else empty[used]
    facts = _facts(forward, fit)
    facts.update(residual=residual, empty=baseline)
    log.info(
        "%s: conductivity %.4g %s, mean contact impedance %.2g ohm m%s, residual %.1f%%.",
        "Calibrated on the empty tank" if reference else "Fitted a homogeneous tank",
        facts["conductivity"],
        facts["unit"],
        facts["contact_impedance"].mean(),
        "^2" if forward.depth else "",
        100 * residual,
    )
    calibrated = empty is not None
    noise = tank_noise(errors or TankErrors(), fit, readings, baseline, unsure[used], calibrated)
    electrode_model = CompleteElectrodeModel(fit.mesh, fit.impedance, scheme.currents)
    model = TankModel(electrode_model, fit.rig, baseline - fit.readings)
    return Dataset(readings, noise, model=model, final_members=_VOTERS, extras={"tank": facts})


def _readings_kept(scheme: Scheme, level: int) -> Mask:
    """A challenge level drops whatever drives or reads the first 2 (level - 1) electrodes."""
    currents, removed = scheme.currents[scheme.pattern], slice(2 * (level - 1))
    present = currents.any(axis=1) & scheme.weights.any(axis=1)
    return np.asarray(
        present & ~currents[:, removed].any(axis=1) & ~scheme.weights[:, removed].any(axis=1)
    )


def _alternatives(
    read: Callable[[Format], tuple[Scheme, list[Array]]],
    layout: Format,
    start: Calibration,
    empty: Array,
    magnitudes: bool,
) -> dict[str, tuple[Scheme, Array]]:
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


def _without_reference(
    tank: Tank,
    start: Calibration,
    readings: Array,
    conductivity: float | None,
    contact_impedance: float | None,
) -> Calibration:
    """Fit what is not given to the target itself. The inversion and the noise absorb the rest."""
    fit = calibration.calibrate(tank, start, readings, fully=False)
    depth = tank.depth or 1
    scale = (
        fit.rig.scale if conductivity is None else np.sign(fit.rig.scale) / (conductivity * depth)
    )
    if contact_impedance is not None:
        impedance = contact_impedance / (abs(scale) * tank.radius * depth)
        fit = calibration.homogeneous(start.mesh, impedance, start.rig.scheme)
    return replace(fit, rig=replace(fit.rig, scale=scale))


def _facts(tank: Tank, fit: Calibration) -> dict[str, Any]:
    """Return the calibration in physical units, and what else the pictures need."""
    rig, depth = fit.rig, tank.depth or 1
    impedance = np.maximum(fit.impedance + rig.series * fit.widths, 0)
    weights = np.abs(rig.scheme.weights)
    return {
        "radius": tank.radius,
        "centre": tank.centre,
        "conductivity": 1 / (abs(rig.scale) * depth),
        "unit": "S/m" if tank.depth else "S",
        "contact_impedance": impedance * abs(rig.scale) * tank.radius * depth,
        "electrode_width": fit.widths * tank.radius,
        "electrode_gain": rig.electrode_gain,
        "leak": rig.leak / abs(rig.scale),
        "pattern_gain": rig.pattern_gain,
        "electrode_used": (weights > 0.5 * weights.max()).any(axis=0),
    }
