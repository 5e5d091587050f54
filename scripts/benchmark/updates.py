"""One update, from outputs to the new ensemble, beside two other libraries'."""

import tracemalloc

import covmats
import numpy as np
import pyesmda
from iterative_ensemble_smoother import ESMDA
from timing import assert_close, compare

import eki

UNKNOWNS, OBSERVATIONS, ALPHA = 10_003, 256, 4.0


class Given:
    def __init__(self, draws):
        self.standard_normal = lambda shape: draws.copy()


def against_peers(members):
    rng = np.random.default_rng(0)
    ensemble, y = rng.normal(size=(members, UNKNOWNS)), rng.normal(size=OBSERVATIONS)
    outputs, draws = rng.normal(size=(2, members, OBSERVATIONS))
    columns, predicted = ensemble.T.copy(), outputs.T.copy()

    def ours():
        return eki.Perturbed().move(eki.Iterate(ensemble, y - outputs), ALPHA, Given(draws))(
            ensemble
        )

    def smoother():
        peer = ESMDA(np.ones(OBSERVATIONS), y, alpha=4, seed=0)
        peer.prepare_assimilation(Y=predicted, truncation=1.0, observation_perturbations=draws.T)
        return peer.assimilate_batch(X=columns)

    assert_close(ours(), smoother().T)
    compare(f"update, J={members}, iterative_ensemble_smoother", ours, smoother, target=1)

    identity = covmats.CovViaDiagonal(np.ones(OBSERVATIONS))
    for method in ("cholesky", "woodbury"):
        peer = pyesmda.ESMDA(
            y,
            columns,
            identity,
            lambda _: predicted,
            n_assimilations=4,
            truncation=1.0,
            inversion_type=method,
        )
        peer.d_pred, peer.d_obs_uc = predicted, (y + np.sqrt(ALPHA) * draws).T
        assert_close(ours(), peer._analyse(ALPHA).T)
        compare(
            f"update, J={members}, pyesmda {method}",
            ours,
            lambda p=peer: p._analyse(ALPHA),
            target=1,
        )


def memory(unknowns, observations, target):
    rng = np.random.default_rng(0)
    ensemble, outputs = rng.normal(size=(100, unknowns)), rng.normal(size=(100, observations))
    tracemalloc.start()
    eki.Inversion(ensemble, np.zeros(observations), noise_sd=1).tell(outputs)
    ratio = tracemalloc.get_traced_memory()[1] / max(ensemble.nbytes, outputs.nbytes)
    tracemalloc.stop()
    print(
        f"memory, d={unknowns}, M={observations}, J=100: "
        f"{ratio:.2f} times the larger array; at most {target}"
    )


def main():
    for members in (200, 800):
        against_peers(members)
    memory(1_000_000, 100, 3)
    memory(100, 500_000, 5)
