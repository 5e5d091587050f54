"""A lab's own files, made here by plain loops over a tank of known conductivity."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import eki
from eki.forward.eit import CompleteElectrodeModel

DISC = {"radius": 0.2, "depth": 0.1, "electrode_width": 0.03, "rings": 10}
WATER, IMPEDANCE = 0.04, 0.05  # S/m and ohm m^2
MESH = eki.Tank(**DISC | {"rings": 24}).meshed()
ANGLES = 2 * np.pi * np.arange(16) / 16


def pairs(step):
    return np.array(
        [[(e == a) - (e == (a + step) % 16) for e in range(16)] for a in range(16)], dtype=float
    )


TRIGONOMETRIC = np.array(
    [np.cos(k * ANGLES) for k in range(1, 9)] + [np.sin(k * ANGLES) for k in range(1, 8)]
)


def voltages(patterns):
    model = CompleteElectrodeModel.from_arrays(
        0.2 * MESH.points, MESH.triangles, MESH.electrodes, IMPEDANCE / 0.1, 0.001 * patterns
    )
    return model(np.full(len(MESH.triangles), WATER * 0.1)).reshape(-1, 16)


def differences(step=1, rotating=False, driven=True):
    table = []
    for source, own in enumerate(voltages(pairs(step))):
        channels = [(source + k) % 16 for k in range(16)] if rotating else range(16)
        read = [
            c for c in channels if driven or not {c, (c + 1) % 16} & {source, (source + step) % 16}
        ]
        table.append([own[c] - own[(c + 1) % 16] for c in read])
    return np.array(table)


def load(readings, tank=None, **options):
    if not isinstance(readings, str):
        np.savetxt("empty.csv", readings, delimiter=",")
        readings = "empty.csv"
    return eki.tank_data(
        forward=tank or eki.Tank(**DISC), path=readings, **{"reference": readings} | options
    )


def assert_calibrated(data, caplog):
    assert data.extras["tank"]["conductivity"] == pytest.approx(WATER, rel=0.01)
    assert data.extras["tank"]["residual"] < 0.005
    warnings = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert not [warning for warning in warnings if "mirror image" not in warning]


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (differences, {}),
        (lambda: differences(driven=False).ravel(), {}),
        (lambda: differences(rotating=True, driven=False).T, {"order": "rotating"}),
        (
            lambda: np.abs(differences(rotating=True, driven=False)),
            {"order": "rotating", "magnitudes": True},
        ),
        (lambda: 1000 * differences(3), {"patterns": "skip-2", "voltage_unit": 0.001}),
        (lambda: differences(8)[:8], {"patterns": "opposite"}),
        (
            lambda: 2.5 + voltages(TRIGONOMETRIC),
            {"patterns": "trigonometric", "measure": "voltages"},
        ),
        (lambda: voltages(TRIGONOMETRIC[:9]), {"patterns": "patterns.txt", "measure": "voltages"}),
    ],
)
def test_every_layout_calibrates_to_the_true_water(here, caplog, make, options):
    np.savetxt("patterns.txt", TRIGONOMETRIC[:9].T, fmt="%.5f")
    assert_calibrated(load(make(), **options), caplog)


def test_the_contact_impedance_is_recovered_and_faults_of_the_rig_are_absorbed(here, caplog):
    # On the data's own mesh, since the fitted impedance also takes up a mesh's error.
    found = load(differences(), eki.Tank(**DISC | {"rings": 24})).extras["tank"]
    np.testing.assert_allclose(found["contact_impedance"], IMPEDANCE, rtol=0.02)
    rng, ideal = np.random.default_rng(0), voltages(pairs(1))
    from_sink = ideal - np.roll(ideal, -1, axis=1).diagonal()[:, None]
    readings = (rng.normal(1, 0.01, (16, 1)) * from_sink * rng.normal(1, 0.01, 16)) @ pairs(1).T
    readings[3, 9] = np.nan
    data = load(readings)
    assert_calibrated(data, caplog)
    assert len(data.noise.sd) == 255


def test_matlab_files_of_both_kinds_are_read(here, caplog):
    table = differences(driven=False)
    savemat("old.mat", {"frame": {"volts": table}, "other": 3})
    with h5py.File("new.mat", "w", userblock_size=512) as file:
        file.create_dataset("volts", data=table.T).attrs["MATLAB_class"] = np.bytes_("double")
    with (here / "new.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    assert_calibrated(load("old.mat", variable="frame.volts"), caplog)
    assert_calibrated(load("new.mat"), caplog)
    with pytest.raises(
        eki.InputError, match=r"no variable Uel; it holds: frame.volts \(16 x 13\), other"
    ):
        load("old.mat", variable="Uel")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: differences(rotating=True), "data.order=rotating"),
        (lambda: differences(rotating=True, driven=False), "data.order=rotating"),
        (lambda: np.abs(differences()), "data.magnitudes=true"),
        (lambda: -differences(), "signs"),
        (lambda: 1000 * differences(), "units"),
        (lambda: np.random.default_rng(0).normal(size=256), "Check the order"),
    ],
)
def test_an_unlikely_reference_gets_its_likely_reason(here, caplog, make, words):
    load(make())
    assert words in caplog.text


def test_files_that_do_not_fit_are_refused(here):
    with pytest.raises(eki.InputError, match=r"has 207 readings.*256 .* or 208 "):
        load(np.ones(207))
    np.save("other.npy", differences(driven=False))
    with pytest.raises(eki.InputError, match="other patterns"):
        load(differences(), reference="other.npy")
    with pytest.raises(eki.InputError, match="electrodes 1 and 2 overlap"):
        eki.Tank(electrode_width=0.05)
