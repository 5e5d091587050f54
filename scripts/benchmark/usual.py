"""The other ways to solve the electrode model and the field, each with its best settings."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from eki.forward.diffusion import linear_basis, stiffness_terms
from eki.forward.eit.electrode_model import _contact_terms

SYMMETRIC = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}


def sparse_field(noise, lengths, sigma=1.5, n=100):
    """The field for nu = 3: one factorisation and two solves."""
    h, parts = 2 / n, []
    for length in lengths:
        diagonal = np.full(n, 2.0)
        diagonal[[0, -1]] -= (2.84 * length - h) / (2.84 * length + h)
        parts.append(sparse.diags([-1.0, diagonal, -1.0], [-1, 0, 1], (n, n)) * (length / h) ** 2)
    operator = sparse.kronsum(parts[1], parts[0] + sparse.eye(n), format="csc")
    factor = splu(operator, permc_spec="MMD_AT_PLUS_A", **SYMMETRIC)
    return factor.solve(factor.solve(np.sqrt(12 * np.pi * np.prod(lengths)) * sigma / h * noise))


class Preassembled:
    """The matrix's values are one sparse product, in a pattern and an order that are found once."""

    def __init__(self, model):
        self.model, nodes = model, len(model.mesh.points)
        inside, contact = stiffness_terms(linear_basis(model.mesh)), _contact_terms(model.mesh)
        row, column = np.r_[inside.row, contact.row], np.r_[inside.column, contact.column]
        weight = np.r_[inside.weight, contact.weight / model.contact_impedance[contact.coefficient]]
        coefficient = np.r_[inside.coefficient + 1, 0 * contact.coefficient]
        place = splu(
            sparse.csc_matrix((weight, (row, column))), "MMD_AT_PLUS_A", **SYMMETRIC
        ).perm_c
        size = len(place)
        keys, entry = np.unique(place[column] * size + place[row], return_inverse=True)
        self.values = sparse.csr_matrix((weight, (entry, coefficient)))
        self.matrix = sparse.csc_matrix((np.ones(len(keys)), (keys % size, keys // size)))
        self.electrodes = place[nodes:]
        self.loads = np.zeros((size, size - nodes), order="F")
        self.loads[self.electrodes, np.arange(size - nodes)] = 1

    def solve(self):
        return splu(self.matrix, "NATURAL", **SYMMETRIC).solve(self.loads)

    def __call__(self, conductivity):
        self.matrix.data[:] = self.values @ np.r_[1, conductivity]
        voltages = np.pad(
            self.model.currents[:, :-1] @ self.solve()[self.electrodes], ((0, 0), (0, 1))
        )
        return (voltages - voltages.mean(axis=1, keepdims=True)).ravel()


class Cholmod(Preassembled):
    def __init__(self, model, mode):
        from sksparse.cholmod import analyze

        super().__init__(model)
        self.factor = analyze(self.matrix, mode=mode, ordering_method="best")

    def solve(self):
        self.factor.cholesky_inplace(self.matrix)
        return self.factor(self.loads)


def pyeit_solver(model):
    """Point electrodes on the same mesh: a simpler model, so only its time is compared."""
    from pyeit.eit import protocol
    from pyeit.eit.fem import EITForward
    from pyeit.mesh import PyEITMesh

    nodes = np.array([edges[len(edges) // 2, 0] for edges in model.mesh.electrodes])
    mesh = PyEITMesh(node=model.mesh.points, element=model.mesh.triangles, el_pos=nodes)
    return EITForward(mesh, protocol.create(16)).solve_eit
