import numpy as np
import pytest

import eki
from eki.forward.eit import CompleteElectrodeModel

SOLVERS = ["batched", "superlu"]


@pytest.mark.parametrize("name", ["disc16", "ellipse8"])
@pytest.mark.parametrize("solver", SOLVERS)
def test_it_agrees_with_eidors(reference_data, name, solver):
    data = np.load(reference_data / "eidors" / f"{name}.npz")
    owners = data["electrode_of_edge"]
    electrodes = [data["electrode_edges"][owners == number] for number in range(owners.max() + 1)]
    model = CompleteElectrodeModel.from_arrays(
        data["points"],
        data["triangles"],
        electrodes,
        data["contact_impedance"],
        data["currents"],
        solver=solver,
    )
    for members in (1, 7, 8, 9):
        which = np.arange(members) % 4
        expected = data["voltages"][which].reshape(members, -1)
        error = np.abs(model(data["conductivity"][which]) - expected).max(axis=1)
        assert np.all(error < 1e-9 * np.abs(expected).max(axis=1))


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_bar_between_two_plates_obeys_ohms_law(solver):
    points = [[0, 0], [3, 0], [3, 2], [0, 2], [9, 9]]  # The last is in no triangle.
    model = CompleteElectrodeModel.from_arrays(
        points, [[0, 1, 2], [0, 3, 2]], [[[0, 3]], [[1, 2]]], [0.1, 0.3], [[1, -1]], solver=solver
    )
    resistance = 3 / (2 * 5) + (0.1 + 0.3) / 2
    np.testing.assert_allclose(model([[5, 5]]), [[resistance / 2, -resistance / 2]])


def test_it_is_reciprocal():
    model = eki.ElectrodeDisc(rings=12)
    voltages = model(np.random.default_rng(0).lognormal(size=576)).reshape(16, 16)
    transfer = voltages @ model.currents.T
    np.testing.assert_allclose(transfer, transfer.T, atol=1e-14)


def test_it_converges_under_refinement():
    def voltages(rings):
        model = eki.ElectrodeDisc(rings=rings, contact_impedance=0.3)
        return model(np.exp(model.mesh.centroids[:, 0]))

    changes = np.linalg.norm(
        np.diff([voltages(rings) for rings in (8, 16, 32, 64)], axis=0), axis=1
    )
    # Second order, but for the logarithm that the electrodes' ends bring.
    assert np.all(np.log2(changes[:-1] / changes[1:]) > 1.5)


def test_the_papers_meshes_have_its_sizes_and_half_coverage():
    model = eki.ElectrodeDisc()
    assert (len(model.mesh.triangles), len(model.refined().mesh.triangles)) == (7744, 9216)
    for edges in model.mesh.electrodes:
        ends = model.mesh.points[edges] @ [1, 1j]
        assert len(edges) == 6
        assert np.angle(ends[:, 1] / ends[:, 0]).sum() == pytest.approx(np.pi / 16)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("bad", [np.nan, np.inf, 0, -1e-3])
def test_a_bad_member_gives_nan_and_spares_its_neighbours(solver, bad):
    model = eki.ElectrodeDisc(rings=8, solver=solver)
    members = np.random.default_rng(0).lognormal(size=(8, 256))
    healthy = model(members)
    members[2, 100], healthy[2] = bad, np.nan
    np.testing.assert_array_equal(model(members), healthy)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"currents": [[1, 0]]}, "sum to 1"),
        ({"contact_impedance": 0}, "positive"),
        ({"electrodes": [[[0, 3]], [[3, 0]]]}, "overlap"),
        ({"electrodes": [[[0, 3]], [[0, 2]]]}, "not on the boundary"),
        ({"electrodes": []}, "0 electrodes"),
        ({"triangles": [[0, 1, 2], [0, 2, 3], [4, 5, 6]]}, "2 disconnected pieces"),
        ({"triangles": [[0, 1, 9]]}, "names node 9"),
    ],
)
def test_bad_arrays_are_refused(change, message):
    good = {
        "points": [[0, 0], [1, 0], [1, 1], [0, 1], [5, 5], [6, 5], [5, 6]],
        "triangles": [[0, 1, 2], [0, 2, 3]],
        "electrodes": [[[0, 3]], [[1, 2]]],
        "contact_impedance": 1,
        "currents": [[1, -1]],
    }
    with pytest.raises(eki.InputError, match=message):
        CompleteElectrodeModel.from_arrays(**good | change)
