"""The order of elimination that serves where METIS is not installed."""

import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import eki
from eki.linalg.ordering import by_minimum_cuts


@given(st.integers(1, 90), st.sampled_from([0, 0.01, 0.05, 0.5, 1]), st.booleans())
def test_any_graph_gets_each_vertex_once(size, density, hub):
    edges = np.triu(np.random.default_rng(size).random((size, size)) < density, 1)
    edges[0, 1:] |= hub
    order = by_minimum_cuts(sparse.csr_array(1.0 * (edges | edges.T)))
    assert sorted(order) == list(range(size))


def test_the_vertex_that_joins_two_cliques_comes_last():
    edges = np.zeros((41, 41))
    edges[:21, :21] = edges[20:, 20:] = 1
    assert by_minimum_cuts(sparse.csr_array(edges - np.eye(41)))[-1] == 20


@pytest.mark.parametrize(("model", "rings"), [(eki.ElectrodeDisc, 20), (eki.ElectrodeCylinder, 9)])
def test_without_metis_the_answer_is_the_same_and_costs_little_more(monkeypatch, model, rings):
    pytest.importorskip("pymetis")
    usual = model(rings=rings)
    fields = np.random.default_rng(0).lognormal(size=(2, len(usual.mesh.centroids)))
    expected = usual(fields)
    monkeypatch.setitem(sys.modules, "pymetis", None)
    own = model(rings=rings)
    np.testing.assert_allclose(own(fields), expected, atol=1e-10 * np.abs(expected).max())
    assert own._solver.multiply_adds < 1.4 * usual._solver.multiply_adds
