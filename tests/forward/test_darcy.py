import numpy as np
import pytest
from support import eki_run

import eki


def test_it_converges_at_second_order_to_a_manufactured_solution():
    def source(x, y):  # For p = (1 - x^2)(1 - y^2) and kappa = exp(x).
        return np.exp(x) * ((2 + 2 * x) * (1 - y**2) + 2 * (1 - x**2))

    errors = []
    for cells in (9, 18, 36, 72):
        model = eki.Darcy(cells=cells, source=source)
        exact = np.prod(1 - model.wells**2, axis=1)
        errors.append(np.linalg.norm(model(np.exp(model.mesh.centroids[None, :, 0]))[0] - exact))
    np.testing.assert_allclose(-np.diff(np.log2(errors)), 2, atol=0.1)


def test_both_solvers_agree():
    members = np.random.default_rng(0).lognormal(size=(9, 800))
    members[4, 0] = -1
    fast, usual = (eki.Darcy(cells=20, solver=s)(members) for s in ("batched", "superlu"))
    np.testing.assert_allclose(fast, usual, rtol=1e-10)


@pytest.mark.parametrize(
    ("overrides", "misfit", "error"),
    [
        ([], 1, 0.25),
        pytest.param(
            ["parameterisation=level_set", "data=piecewise"], 1.5, 0.65, marks=pytest.mark.slow
        ),
    ],
)
def test_its_inversion_fits_the_data_and_finds_the_field(here, overrides, misfit, error):
    eki_run("+experiment=darcy", *overrides, "hydra.run.dir=out")
    (run,) = eki.load("out")
    assert run.dm1[-1] < misfit * run.noise_level
    assert run.error[-1] < error * run.error[0]
