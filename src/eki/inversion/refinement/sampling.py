"""Drawing from the emulator's posterior, with many Markov chains side by side."""

from typing import NamedTuple

import numpy as np

from eki.base import Array, Mask
from eki.inversion.refinement.emulator import Emulator
from eki.inversion.refinement.modes import Territory
from eki.inversion.refinement.transport import Transport

CHAINS, _SNAPSHOTS = 400, 10
_WARM_UPS, _WARM_SWEEPS, _SWEEPS, _MOST_DOUBLINGS = 4, 24, 80, 3
_TAILS = 6  # Degrees of freedom of the proposals' Student distribution.
FORGOTTEN = 0.3
"""The correlation between the chains' starts and ends, below which they have mixed."""


class Sample(NamedTuple):
    points: Array  # (n, d + K): whitened members, and then the noise's scores
    density: Array
    memory: float
    transport: Transport
    log_mass: float  # Of the posterior within reach, up to a constant that all modes share.


def sample(
    emulator: Emulator,
    starts: Array,
    limit: float,
    territory: Territory,
    rng: np.random.Generator,
    patient: bool,
) -> Sample:
    """Draw within ``limit`` of the core's centre. Unless ``patient``, do not wait for mixing."""
    chains = _Chains(emulator, limit, territory, rng)
    chains.begin(starts[rng.permutation(max(CHAINS, len(starts)))[:CHAINS] % len(starts)])
    seen = chains.points
    for _ in range(_WARM_UPS):
        chains.fit(seen)
        seen = chains.run(_WARM_SWEEPS, 3)[0]
        seen = seen[chains.restart_stragglers(seen)]
    for doubling in range(1 + _MOST_DOUBLINGS * patient):
        chains.fit(seen)
        before = chains.points
        seen, density = chains.run(_SWEEPS << doubling, _SNAPSHOTS)
        if (memory := _memory(before, chains.points)) < FORGOTTEN:
            break
    return Sample(seen, density, memory, chains.transport, chains.log_mass())


def _memory(before: Array, after: Array) -> float:
    first, second = (
        (own - own.mean(axis=0)) / (own.std(axis=0) + 1e-300) for own in (before, after)
    )
    return float((first * second).mean(axis=0).max())


class _Chains:
    def __init__(
        self, emulator: Emulator, limit: float, territory: Territory, rng: np.random.Generator
    ) -> None:
        self._emulator, self._limit, self._territory, self._rng = emulator, limit, territory, rng
        self._unknowns = len(emulator.widths)

    def begin(self, starts: Array) -> None:
        noise = self._emulator.noise
        spread = _spread_out(self._emulator, starts, self._limit, self._rng)
        spread = np.where(self._barred(spread)[:, None], starts, spread)
        spread += 1e-6 * self._rng.standard_normal(spread.shape)
        normal = self._rng.standard_normal((len(spread), noise.size))
        self.points = np.hstack([spread, noise.about(self._emulator.squares(spread), normal)])
        self._density = self._density_at(self.points)
        self.restart_stragglers(self.points)

    def fit(self, seen: Array) -> None:
        # Noise scores get the least width: valleys curve in the parameters.
        widths = np.pad(self._emulator.widths, (0, self._emulator.noise.size), "minimum")
        self.transport = Transport(seen, widths)
        self._archive = self.transport.inverse(seen)

    def restart_stragglers(self, seen: Array) -> Mask:
        """Move chains that are far below the rest, and return which of the points seen are not."""
        alive = self._density[np.isfinite(self._density)]
        floor = np.quantile(alive, 0.75) - self.points.shape[1] - 12 if alive.size else -np.inf
        if (good := self._density >= floor).sum() < 20:
            good = self._density >= np.sort(self._density)[-20]
        source = np.where(good, np.arange(CHAINS), self._rng.choice(np.flatnonzero(good), CHAINS))
        self.points, self._density = self.points[source], self._density[source]
        return np.tile(good, len(seen) // CHAINS)

    def run(self, sweeps: int, snapshots: int) -> tuple[Array, Array]:
        u, kept = self.transport.inverse(self.points), []
        for sweep in range(1, sweeps + 1):
            proposed, bias = self._by_difference(u) if sweep % 3 == 0 else self._towards_centre(u)
            points = self.transport.points(proposed)
            density = self._density_at(points)
            with np.errstate(invalid="ignore"):
                accepted = -self._rng.exponential(size=len(u)) < density - self._density + bias
            u = np.where(accepted[:, None], proposed, u)
            self.points = np.where(accepted[:, None], points, self.points)
            self._density = np.where(accepted, density, self._density)
            if sweep % (sweeps // snapshots) == 0:
                kept.append((self.points, self._density))
        return np.vstack([own[0] for own in kept]), np.concatenate([own[1] for own in kept])

    def log_mass(self) -> float:
        """Integrate by importance sampling, from the Student distribution."""
        count, size = 10 * CHAINS, self.points.shape[1]
        spread = np.sqrt(_TAILS / self._rng.chisquare(_TAILS, (count, 1)))
        u = spread * self._rng.standard_normal((count, size))
        weights = self._density_at(self.transport.points(u))
        weights += (_TAILS + size) / 2 * np.log(_TAILS + np.einsum("nd,nd->n", u, u))
        volume = self.transport.log_volume + np.log(self._emulator.widths).sum()
        return float(max(np.logaddexp.reduce(weights) + volume, -1e300))

    def _by_difference(self, u: Array) -> tuple[Array, Array]:
        """Differential evolution (ter Braak). A whole difference jumps between modes."""
        first, second = self._archive[self._rng.integers(len(self._archive), size=(2, len(u)))]
        scale = 2 / np.sqrt(u.shape[1]) * 20 ** -self._rng.random(len(u))
        scale[self._rng.random(len(u)) < 0.3] = 1
        return u + scale[:, None] * (first - second), np.zeros(len(u))

    def _towards_centre(self, u: Array) -> tuple[Array, Array]:
        """A Crank-Nicolson step that keeps a Student distribution, up to a wholly fresh draw."""
        count, size = u.shape
        before = _TAILS + np.einsum("nd,nd->n", u, u)
        spread = np.sqrt(before / self._rng.chisquare(_TAILS + size, count))
        step = np.minimum(3 * 15 ** -self._rng.random(count), 1)
        moved = np.sqrt(1 - step**2)[:, None] * u
        moved += (step * spread)[:, None] * self._rng.standard_normal(u.shape)
        after = _TAILS + np.einsum("nd,nd->n", moved, moved)
        return moved, (_TAILS + size) / 2 * np.log(after / before)

    def _density_at(self, points: Array) -> Array:
        whitened, levels = np.hsplit(points, [self._unknowns])
        return np.where(self._barred(whitened), -np.inf, self._emulator.density(whitened, levels))

    def _barred(self, whitened: Array) -> Mask:
        abroad = ~self._territory.holds(self._emulator.members(whitened))
        far: Mask = np.linalg.norm(whitened, axis=1) > self._limit
        return far | abroad | self._emulator.fails(whitened)


def _spread_out(emulator: Emulator, starts: Array, limit: float, rng: np.random.Generator) -> Array:
    """Move each start to the best fit of its own perturbed data and prior mean.

    That spreads them along thin valleys, where chains alone would stay put (randomise, then
    optimise). The steps are Levenberg-Marquardt's, with a second-order correction.
    """

    def residuals(points: Array) -> Array:
        return np.hstack([emulator.residuals(points), emulator.members(points)])

    points, (count, size) = starts.copy(), starts.shape
    now = residuals(points)
    now += (shift := rng.standard_normal(now.shape))
    damping, active = np.full(count, 1e-2), np.arange(count)
    for _ in range(30):
        x, r, own = points[active], now[active], shift[active]
        nudged = residuals((x[:, None] + 1e-5 * np.eye(size)).reshape(-1, size))
        slopes = (nudged.reshape(len(x), size, -1) - (r - own)[:, None]) / 1e-5
        slopes[:, :, -size:] = emulator.members(np.eye(size)) - emulator.members(np.zeros(size))
        normal = slopes @ slopes.mT
        floor = 1e-14 * np.trace(normal, axis1=1, axis2=2)
        normal += (damping[active] + floor)[:, None, None] * np.eye(size)
        gain = -np.linalg.solve(normal, slopes)
        step = np.einsum("ndm,nm->nd", gain, r)
        missed = residuals(x + step) + own - r - np.einsum("nd,ndm->nm", step, slopes)
        correction = np.einsum("ndm,nm->nd", gain, missed)
        small = np.linalg.norm(correction, axis=1) < np.linalg.norm(step, axis=1)
        trial = x + step + np.where(small[:, None], correction, 0)
        then = residuals(trial) + own
        drop = np.sum(r**2 - then**2, axis=1)
        better = (drop > 0) & (np.linalg.norm(trial, axis=1) < limit)
        points[active[better]], now[active[better]] = trial[better], then[better]
        damping[active] *= np.where(better, 0.2, 8)
        if not (active := active[(np.abs(drop) > 0.05) & (damping[active] < 1e8)]).size:
            break
    return points
