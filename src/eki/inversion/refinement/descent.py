"""One climb to an optimum of the real model, by Gauss-Newton steps in a trust region."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from eki.base import Array
from eki.inversion.refinement.runs import Runs
from eki.inversion.regularisers.roots import bisect
from eki.inversion.stages import State

Phase = Literal["slopes", "trial", "correction", "converged", "stuck"]

_SETTLED = 0.05  # Of the log posterior, left to gain.
_MOST_REFUSALS = 6


class _Factors(NamedTuple):
    """Of the Jacobian above the identity, which is the prior's part."""

    left: Array
    values: Array
    right: Array


@dataclass(frozen=True, eq=False)
class Descent(State):
    here: Runs  # One run.
    roots: Array  # (M,) what whitens residuals, at this run's own noise
    jacobian: Array  # (M, d) of the whitened residuals
    step: Array  # (d,) that awaits its run
    nudge: float  # For differences.
    phase: Phase = "slopes"
    radius: float = 1.5
    iterations: int = 0
    refusals: int = 0
    last_gain: float = np.inf

    @property
    def point(self) -> Array:
        return np.asarray(self.here.members[0])

    @property
    def density(self) -> float:
        return float(self.here.density[0])

    @property
    def ended(self) -> bool:
        return self.phase in ("converged", "stuck")

    def ask(self) -> Array:
        if self.phase == "slopes":
            # Slightly off the axes, so that no two runs share a value that may name their files.
            count = len(self.point)
            skew = 1e-4 * np.sin(1 + np.arange(count**2)).reshape(count, count) / count
            return self.point + self.nudge * (np.eye(count) + skew)
        return (self.point + self.step)[None]

    def tell(self, runs: Runs, roots: Array) -> "Descent":
        """``roots`` whitens at the noise of the first of these runs."""
        if self.phase == "slopes":
            return self._with_slopes(runs)
        gain = float(runs.density[0]) - self.density
        length = float(np.linalg.norm(self.step))
        linear = self._residual + self._stacked @ self.step
        real = np.concatenate([runs.residuals[0] * self.roots, runs.members[0]])
        before = self._residual @ self._residual
        with np.errstate(over="ignore"):
            kept = (before - real @ real) / max(before - linear @ linear, 1e-300)
        if gain > 0 and (kept > 0.25 or self.phase == "correction"):
            growth = 2.5 if kept > 0.7 and self.phase == "trial" else 1.3
            radius = min(max(self.radius, growth * length) if kept > 0 else self.radius, 4)
            return replace(
                self,
                here=runs,
                roots=roots,
                phase="slopes",
                radius=radius,
                iterations=self.iterations + 1,
                refusals=0,
                last_gain=gain,
            )
        if self.phase == "trial" and not runs.failed[0]:
            # In a curved valley, what the line missed shows the way back to the floor.
            correction = self._solved(real - linear, self._damping)
            if np.linalg.norm(correction) < 0.7 * length:
                return replace(self, phase="correction", step=self.step + correction)
        if self.refusals == _MOST_REFUSALS:
            return replace(self, phase="stuck")
        return replace(self, radius=length / 3, refusals=self.refusals + 1)._with_step()

    @property
    def target(self) -> Array:
        """Where the optimum would be if the model were linear."""
        return self.point + self._solved(self._residual, 0)

    @property
    def promised_gain(self) -> float:
        return float(np.sum((self._residual @ self._factors.left) ** 2) / 2)

    @property
    def log_mass(self) -> float:
        """Of the Gaussian about this point, up to a constant."""
        return self.density - float(np.log(self._factors.values).sum())

    def distance(self, points: Array) -> Array:
        """Return squared distances, in that Gaussian's standard deviations."""
        _, values, right = self._factors
        return np.asarray(np.sum(((points - self.point) @ right.T * values) ** 2, axis=-1))

    def sd_along(self, line: Array) -> float:
        """Return that Gaussian's standard deviation of ``line @ z``."""
        return float(np.linalg.norm(self._factors.right @ line / self._factors.values))

    def around(self, normal: Array) -> Array:
        """Turn (n, d) standard normal draws into that Gaussian's."""
        return np.asarray(self.point + normal / self._factors.values @ self._factors.right)

    def _with_slopes(self, runs: Runs) -> "Descent":
        offsets = runs.members - self.point  # As they were rounded.
        changes = (runs.residuals - self.here.residuals) * self.roots
        changes[runs.failed] = offsets[runs.failed] @ self.jacobian.T
        # Beside a region where the model fails, the next differences go the other way.
        nudge = -self.nudge if runs.failed.any() else self.nudge
        sloped = replace(
            self, jacobian=np.linalg.solve(offsets, changes).T.astype(float), nudge=nudge
        )
        if sloped.promised_gain < _SETTLED:
            return replace(sloped, phase="converged")
        return sloped._with_step()

    def _with_step(self) -> "Descent":
        return replace(self, phase="trial", step=self._solved(self._residual, self._damping))

    @cached_property
    def _damping(self) -> float:
        def too_long(log_damping: float) -> bool:
            step = along * values / (values**2 + np.exp(log_damping))
            return bool(step @ step > self.radius**2)

        along, values = self._residual @ self._factors.left, self._factors.values
        return float(np.exp(bisect(too_long, -20, 200)))

    def _solved(self, residual: Array, damping: float) -> Array:
        left, values, right = self._factors
        return np.asarray(-(residual @ left * values / (values**2 + damping)) @ right)

    @property
    def _residual(self) -> Array:
        return np.concatenate([self.here.residuals[0] * self.roots, self.point])

    @property
    def _stacked(self) -> Array:
        return np.vstack([self.jacobian, np.eye(len(self.point))])

    @cached_property
    def _factors(self) -> _Factors:
        left, values, right = np.linalg.svd(self._stacked, full_matrices=False)
        return _Factors(left, values.clip(min=1), right)
