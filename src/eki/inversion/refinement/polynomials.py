"""Sets of monomials, in which some variables may have higher powers than others."""

import heapq

import numpy as np

from eki.base import Array


class Monomials:
    """The ``count`` cheapest: the constant, every variable, and then by the sum of their costs."""

    def __init__(self, costs: Array, count: int, highest_degree: int = 7) -> None:
        variables = len(costs)
        terms = [(0, 0, 0)] + [(1, 0, k) for k in range(variables)]  # Degree, parent, variable.
        queue = [(costs[i] + costs[k], 1 + i, k) for i in range(variables) for k in range(i + 1)]
        heapq.heapify(queue)
        while queue and len(terms) < count:
            cost, parent, last = heapq.heappop(queue)
            terms.append((degree := terms[parent][0] + 1, parent, last))
            for k in range(last + 1) if degree < highest_degree else ():
                heapq.heappush(queue, (cost + costs[k], len(terms) - 1, k))
        degrees, parents, lasts = np.transpose(terms)
        self.size = len(terms)
        self._levels = [
            (own := np.flatnonzero(degrees == degree), parents[own], lasts[own])
            for degree in range(1, degrees.max() + 1)
        ]

    def __call__(self, points: Array) -> Array:
        """Map (n, variables) to (n, size)."""
        values, columns = np.ones((self.size, len(points))), np.ascontiguousarray(points.T)
        for own, parents, lasts in self._levels:
            values[own] = values[parents] * columns[lasts]
        return values.T
