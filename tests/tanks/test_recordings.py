"""A lab's own files, made here by plain loops over a tank of known conductivity."""

import h5py
import meshio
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
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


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
    with pytest.raises(eki.InputError, match=r"no variable Uel; it holds: frame.volts, other"):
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


def write_gmsh(electrodes, name="electrode{}", triangles=MESH.triangles):
    tags = [np.full(len(edges), number) for number, edges in enumerate(electrodes, 1)]
    tags = [np.concatenate(tags), np.full(len(triangles), 99)]
    mesh = meshio.Mesh(
        np.pad(0.2 * MESH.points + [5, 1], ((0, 0), (0, 1))),
        [("line", np.concatenate(electrodes)), ("triangle", triangles)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={name.format(n): np.array([n, 1]) for n in range(1, len(electrodes) + 1)},
    )
    meshio.write("tank.msh", mesh, file_format="gmsh22", binary=False)
    return "tank.msh"


def test_a_gmsh_mesh_serves_as_the_tank(here, caplog):
    assert_calibrated(
        load(differences(), eki.Tank(mesh=write_gmsh(MESH.electrodes), depth=0.1)), caplog
    )


def test_an_electrode_keeps_the_curves_that_gmsh_lists_backwards(here):
    """Format 4.1 gives such a curve a negative tag. Curves 1 and 2 are the first electrode."""
    (here / "square.msh").write_text(
        "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n"
        '$PhysicalNames\n2\n1 7 "left"\n1 8 "right"\n$EndPhysicalNames\n'
        "$Entities\n0 3 1 0\n1 0 0 0 1 1 0 1 7 0\n2 0 0 0 1 1 0 1 -7 0\n3 0 0 0 1 1 0 1 8 0\n"
        "1 0 0 0 1 1 0 1 9 0\n$EndEntities\n"
        "$Nodes\n1 5 1 5\n2 1 0 5\n1\n2\n3\n4\n5\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n0 0.5 0\n$EndNodes\n"
        "$Elements\n4 6 1 6\n1 1 1 1\n1 1 5\n1 2 1 1\n2 5 4\n1 3 1 1\n3 2 3\n"
        "2 1 2 3\n4 1 2 5\n5 2 3 5\n6 3 4 5\n$EndElements\n"
    )
    mesh = eki.Tank(mesh="square.msh", groups=[7, "right"]).meshed()
    assert [edges.tolist() for edges in mesh.electrodes] == [[[0, 4], [3, 4]], [[1, 2]]]


def test_a_bad_gmsh_mesh_is_refused(here):
    apart = MESH.triangles[np.abs(np.hypot(*MESH.centroids.T) - 0.5) > 0.1]
    for arguments, words in [
        ((MESH.electrodes, "wall{}"), "no electrodes.*wall1"),
        (([*MESH.electrodes, MESH.electrodes[2]],), "electrodes 3 and 17 overlap"),
        ((MESH.electrodes, "e{}", apart), "2 disconnected pieces"),
    ]:
        with pytest.raises(eki.InputError, match=f"tank.msh: .*{words}"):
            eki.Tank(mesh=write_gmsh(*arguments))
