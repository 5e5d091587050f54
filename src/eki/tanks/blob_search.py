"""Explaining a frame's change by as few blobs, and as plain ones, as will do."""

from functools import cached_property
from itertools import product

import numpy as np

from eki.base import Array
from eki.tanks.blobs import HEIGHT, NO_BLOBS, TALLNESS, WIDTH, BlobFit

_MOST_BLOBS = 8
# What a blob must take off the cost: in itself, where noise alone gives about half as much, and as
# a share of the whole, since a blob's shape is never quite an object's.
_EVIDENCE, _SHARE = 14.0, 0.015
_OFF_PLANE = 7.0  # What leaving the plane of a single ring must.
_MILD_PEAK, _STRONG_PEAK = 1.5, 3.0


class BlobSearch:
    def __init__(self, fit: BlobFit) -> None:
        self.fit, self._whole = fit, fit.cost(NO_BLOBS)

    @cached_property
    def blobs(self) -> Array:
        fit, blobs = self.fit, NO_BLOBS
        while len(blobs) < _MOST_BLOBS and self._pays(more := self._more(blobs), blobs):
            blobs = more
        # An early blob may have stood for several that were found later.
        for index in reversed(range(len(blobs))):
            if not self._pays(blobs, fewer := fit.refined(np.delete(blobs, index, axis=0))):
                blobs = fewer
        return self._simplified(blobs)

    def looks_mild(self) -> bool:
        """Whether the largest blob is broad and faint, and a small, strong one cannot stand in."""
        if not len(self.blobs):
            return False
        largest = np.abs(self.fit.moments(self.blobs)).argmax()
        if (peak := abs(self.fit.peaks(self.blobs)[largest])) > _MILD_PEAK:
            return False
        narrow, free = self.blobs.copy(), np.ones(self.blobs.shape, dtype=bool)
        narrow[largest, WIDTH] += np.log(peak / _STRONG_PEAK) / 3
        free[largest, WIDTH] = False
        return self._pays(self.blobs, self.fit.refined(narrow, free), share=0)

    def _more(self, blobs: Array) -> Array:
        """Add a blob, or put two in place of the widest."""
        tried = [self.fit.with_another(blobs)]
        if len(blobs):
            tried.append(self.fit.with_a_pair(np.delete(blobs, blobs[:, WIDTH].argmax(), axis=0)))
        return min(tried, key=self.fit.cost)

    def _pays(
        self, richer: Array, plainer: Array, evidence: float = _EVIDENCE, share: float = _SHARE
    ) -> bool:
        """More is asked where the noise turns out larger than it was thought to be."""
        cost = self.fit.cost(richer)
        needed = max(evidence * max(cost / len(self.fit.change), 1), share * self._whole)
        return self.fit.cost(plainer) - cost >= needed

    def _simplified(self, blobs: Array) -> Array:
        """Make blobs round, and put them in the plane of a single ring, unless the fit objects.

        One ring sees the square of a blob's distance from its plane, so noise pushes it out.
        """
        plain = [(TALLNESS, 0.0, _EVIDENCE, _SHARE)]
        if self.fit.mirror is not None:
            plain.append((HEIGHT, self.fit.mirror, _OFF_PLANE, 0))
        free = np.ones(blobs.shape, dtype=bool)
        for index, (column, value, *needed) in product(range(len(blobs)), plain):
            moved, held = blobs.copy(), free.copy()
            moved[index, column], held[index, column] = value, False
            if not self._pays(blobs, moved := self.fit.refined(moved, held), *needed):
                blobs, free = moved, held
        return blobs
