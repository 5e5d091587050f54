"""What it costs to go without METIS: the solver's arithmetic and CPU time under each ordering."""

import time
from unittest.mock import patch

import numpy as np

import eki
from eki.linalg.ordering import by_metis, by_minimum_cuts

MEMBERS = 32


def seconds(work, *arguments):
    started = time.process_time()
    work(*arguments)
    return time.process_time() - started


def prepared(make, ordering):
    """Return a model that has solved once, its inputs, and the time that ordering it takes."""
    with patch("eki.linalg.batched_solver.nested_dissection", wraps=ordering) as asked:
        model = make()
        fields = np.random.default_rng(0).lognormal(size=(MEMBERS, len(model.mesh.centroids)))
        model(fields)
    return model, fields, seconds(ordering, *asked.call_args.args)


def main():
    for make in eki.ElectrodeDisc, eki.Darcy, eki.ElectrodeCylinder:
        orderings = {order.__name__: prepared(make, order) for order in (by_metis, by_minimum_cuts)}
        turns = [[seconds(*own[:2]) for own in orderings.values()] for _ in range(15)]
        for (name, (model, _, once)), each in zip(
            orderings.items(), np.median(turns, axis=0), strict=True
        ):
            print(
                f"{make.__name__}, {name}: {model._solver.multiply_adds / 1e6:.2f} million "
                f"multiply-adds and {1e3 * each / MEMBERS:.3f} ms a member; ordered in {once:.2f} s"
            )
