"""From a rig's files to data, noise and a calibrated model."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eki.base import Array, InputError, require, require_count, require_positive
from eki.data.dataset import Dataset
from eki.files.numbers import Decimal
from eki.forward.eit import CompleteElectrodeModel
from eki.problem import PriorFor, Problem, ProblemSource
from eki.tanks import calibration, plausibility
from eki.tanks.geometry import Tank
from eki.tanks.noise import TankErrors, tank_noise
from eki.tanks.recordings import Along, Format, Names, require_same_scheme
from eki.tanks.rig import Scheme, TankModel
from eki.tanks.schemes import Order, centred, readings_kept

log = logging.getLogger("eki")

_VOTERS = 64


@dataclass(frozen=True, eq=False, kw_only=True)
class TankData(Dataset, ProblemSource):
    """A tank's readings, with the model that was calibrated for them."""

    model: TankModel

    def problems(self, prior_for: PriorFor) -> dict[str, Problem]:
        return {"": Problem(prior_for(self.model), self.model, self)}


def tank_data(
    *,
    forward: object,
    path: Path,
    reference: Path | None = None,
    patterns: str | Path = "adjacent",
    current: float = 0.001,
    measure: str | Path = "differences",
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
) -> TankData:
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
        str(patterns),
        str(measure),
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
        frames[0][~readings_kept(schemes[0], level) | np.isnan(frames[-1])] = np.nan
        for source, frame in reversed(list(zip(paths, frames, strict=True))):
            if np.count_nonzero(np.nan_to_num(frame)) < 4:
                raise InputError(f"{source} has too few readings that are not zero or missing")
        return centred(replace(schemes[-1], currents=current * schemes[-1].currents), *frames)

    scheme, frames = read(layout)
    start = calibration.homogeneous(forward.meshed(), calibration.LEAST_IMPEDANCE, scheme)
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
        fit = calibration.without_reference(
            forward, start, readings, conductivity, contact_impedance
        )
    else:
        depth = forward.depth or forward.radius / 2
        others = plausibility.other_readings(read, layout, start, empty, magnitudes)
        plausibility.warn_of_reference(reference, start, empty, depth, others)
        plausibility.warn_of_units(path, readings, empty)
        fit = calibration.calibrate(forward, start, empty, fully=True)
        plausibility.warn_of_calibration(reference, fit.residual(empty))
    residual = fit.residual(frames[-1])

    # The calibration has used all of the reference, but only the target's readings go further.
    used = np.isfinite(readings)
    fit, readings = replace(fit, rig=fit.rig.only(used)), readings[used]
    baseline = fit.readings if empty is None else empty[used]
    facts = calibration.physical_facts(forward, fit)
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
    return TankData(readings, noise, final_members=_VOTERS, extras={"tank": facts}, model=model)
