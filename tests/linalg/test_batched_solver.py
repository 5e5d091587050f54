import os
import subprocess
import sys
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial import Delaunay

from eki.linalg.batched_solver import BatchedSolver
from eki.linalg.ordering import by_minimum_cuts, nested_dissection
from eki.linalg.schedule import Terms


def random_system(nodes, rng):
    """Each triangle of a random mesh adds its coefficient times a positive definite block."""
    triangles = Delaunay(rng.random((nodes, 2))).simplices.astype(int)
    roots = rng.normal(size=(len(triangles), 3, 3))
    blocks = roots @ roots.mT + 0.1 * np.eye(3)
    element, i, j = np.indices(blocks.shape).reshape(3, -1)
    return Terms(triangles[element, i], triangles[element, j], element, blocks.ravel()), len(
        triangles
    )


@given(
    st.integers(3, 200),
    st.integers(1, 19),
    st.integers(1, 6),
    st.integers(0, 3),
    st.integers(0, 999),
    st.sampled_from([nested_dissection, by_minimum_cuts]),
)
def test_it_matches_a_dense_solve_on_random_meshes(nodes, members, loads, last, seed, ordering):
    rng = np.random.default_rng(seed)
    terms, elements = random_system(nodes, rng)
    border = rng.normal(size=(loads, nodes)) * (rng.random((loads, nodes)) < 0.2)
    coefficients = rng.lognormal(size=(members, elements))
    with patch("eki.linalg.batched_solver.nested_dissection", ordering):
        found = BatchedSolver(terms, sparse.csr_array(border), last=last)(coefficients)
    for own, result in zip(coefficients, found, strict=True):
        matrix = np.zeros((nodes, nodes))
        np.add.at(matrix, (terms.row, terms.column), terms.weight * own[terms.coefficient])
        np.testing.assert_allclose(
            result, border @ np.linalg.solve(matrix, border.T), rtol=1e-9, atol=1e-11
        )


def test_a_matrix_that_is_not_positive_definite_spoils_only_its_own_lane():
    rng = np.random.default_rng(0)
    terms, elements = random_system(60, rng)
    solve, healthy = (
        BatchedSolver(terms, sparse.csr_array(np.ones((1, 60)))),
        rng.lognormal(size=(8, elements)),
    )
    found = solve(healthy * np.where(np.arange(8) == 3, -1, 1)[:, None])
    assert np.isnan(found[3]).all()
    np.testing.assert_array_equal(np.delete(found, 3, axis=0), np.delete(solve(healthy), 3, axis=0))


@pytest.mark.slow
def test_the_narrow_kernels_are_right_too_and_say_when_they_compile(tmp_path):
    """Processors without AVX-512 get other lanes and tiles."""
    script = """
import logging, sys, numpy as np, eki
logging.basicConfig(level=logging.INFO)
field = eki.MaternField(L1=0.3, L2=0.5, cells=[13, 22], points=eki.Darcy(cells=9).mesh.centroids)
np.save(sys.argv[1], eki.Darcy(cells=9)(np.exp(field(field.sample(7, 0)))))
"""
    narrow = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    said = [
        subprocess.run(
            [sys.executable, "-c", script, tmp_path / name],
            env=os.environ | extra,
            capture_output=True,
            text=True,
            check=True,
        ).stderr
        for name, extra in [("first", narrow), ("cached", narrow), ("native", {})]
    ]
    assert [text.count("Compiling") for text in said[:2]] == [1, 0]
    np.testing.assert_allclose(
        np.load(tmp_path / "cached.npy"), np.load(tmp_path / "native.npy"), rtol=1e-11
    )
