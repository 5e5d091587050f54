"""The inversion loop. The Python API, the command line and resuming all drive this one."""

from dataclasses import dataclass, replace
from math import ceil, fsum, isfinite
from typing import Literal

import numpy as np

from eki.inversion.checkpoint import Checkpoint
from eki.inversion.checks import Array, Mask, require, require_count
from eki.inversion.columns import Mapper, mean_member, recombined
from eki.inversion.failures import find_failures, with_redrawn
from eki.inversion.iterate import Iterate, Regulariser, Update, misfits_of
from eki.inversion.noise import Noise
from eki.inversion.recombination import Recombination
from eki.inversion.regularisers.dmc import DMC
from eki.inversion.updates.perturbed import Perturbed

Status = Literal["running", "converged", "max_iterations", "stalled", "failed"]

_USUAL_CAP = 100


@dataclass(frozen=True, eq=False)
class Result:
    """The last ensemble that was evaluated, and the way there."""

    ensemble: Array  # (J, d)
    outputs: Array  # (J, M)
    failed: Mask  # (J,) members of this ensemble whose model run failed
    mean: Array  # (d,) of the other members
    alpha: Array  # (iterations,)
    dm1: Array  # (iterations + 1,) the whitened misfit of the mean output
    failures: tuple[int, ...]  # (iterations + 1,) how many members failed
    status: Status
    message: str  # Why it stopped, unless it converged.

    @property
    def iterations(self) -> int:
        """The number of updates."""
        return len(self.alpha)


@dataclass(frozen=True, eq=False)
class Transition:
    """What one set of outputs led to."""

    result: Result
    misfits: Array  # (J,) NaN for failed members
    step: float  # NaN if the inversion has stopped
    weights: Recombination | None


class Loop:
    """Holds the ensemble that awaits its outputs, and advances when they come."""

    def __init__(
        self,
        start: Checkpoint,
        y: Array,
        noise: Noise,
        *,
        regulariser: Regulariser | None,
        update: Update | None,
        max_iterations: int | None,
        min_survivors: float,
        mapper: Mapper = map,
    ) -> None:
        self.checkpoint, self.y, self.noise, self._mapper = start, y, noise, mapper
        self.update = update or Perturbed()
        self.regulariser: Regulariser = regulariser or getattr(
            self.update, "default_regulariser", DMC()
        )
        check_method(self.regulariser, self.update, *start.ensemble.shape)
        self.cap = iteration_cap(max_iterations, self.regulariser)
        members = len(start.ensemble)
        require(0 <= min_survivors <= 1, "min_survivors", min_survivors, "a share from 0 to 1")
        self._fewest = max(2, ceil(min_survivors * members - 1e-9))

    def residuals(self, outputs: Array) -> Array:
        """Whiten y - outputs, leaving out the missing observations."""
        seen = ~np.isnan(self.y)
        with np.errstate(over="ignore", invalid="ignore"):
            difference = self.y - outputs if seen.all() else self.y[seen] - outputs[..., seen]
            return self.noise.whiten(difference)

    def advance(self, outputs: Array) -> Transition:
        """Judge the waiting ensemble by its (J, M) outputs, and move it if the run goes on."""
        now = self.checkpoint
        residuals = self.residuals(outputs)
        with np.errstate(over="ignore", invalid="ignore"):
            misfits = misfits_of(residuals)
        failed = find_failures(misfits)
        misfits[failed] = np.nan
        survivors = now.ensemble
        if failed.any():
            survivors, residuals = survivors[~failed], residuals[~failed]
        mean = mean_member(survivors, self._mapper)
        shift = (mean - now.earlier_mean) / now.initial_sd
        movement = float(np.sqrt(np.mean(shift**2))) if now.steps else np.inf
        state = Iterate(survivors, residuals, fsum(now.steps), now.dm1, movement)

        status, message = self._judge(state, len(failed))
        step = self.regulariser.step(state) if status == "running" else np.nan
        if status == "running" and not (isfinite(step) and step > 0):
            status, message, step = "stalled", f"the step rule gave a step of {step}", np.nan
        dm1 = (*now.dm1, state.dm1 if len(survivors) else np.nan)
        failures = (*now.failures, int(failed.sum()))
        alpha = 1 / np.array(now.steps)
        result = Result(
            now.ensemble, outputs, failed, mean, alpha, np.array(dm1), failures, status, message
        )
        if status != "running":
            return Transition(result, misfits, step, None)

        rng = np.random.Generator(np.random.PCG64(0))
        rng.bit_generator.state = now.random_state
        moved, weights = self.update.move(state, 1 / step, rng), None
        if isinstance(moved, Recombination):
            weights, moved = moved, recombined(moved, survivors, self._mapper)
        self.checkpoint = replace(
            now,
            ensemble=with_redrawn(moved, failed, rng) if failed.any() else moved,
            random_state=dict(rng.bit_generator.state),
            earlier_mean=mean,
            steps=(*now.steps, float(step)),
            dm1=dm1,
            failures=failures,
        )
        return Transition(result, misfits, step, None if failed.any() else weights)

    def _judge(self, state: Iterate, members: int) -> tuple[Status, str]:
        if state.n_members < self._fewest:
            return "failed", (
                f"{members - state.n_members} of {members} members failed at iteration "
                f"{state.iteration}, and at least {self._fewest} must survive"
            )
        if self.regulariser.done(state):
            return "converged", ""
        if (state.residuals == state.residuals[0]).all():
            return "stalled", (
                "every member gives the same outputs, so the ensemble cannot move: the model "
                "ignores its parameters, or the members are all alike"
            )
        if hasattr(self.regulariser, "stalled") and self.regulariser.stalled(state):
            return "stalled", "the misfit has stopped falling, short of the rule's threshold"
        if state.iteration >= self.cap:
            return "max_iterations", f"it reached max_iterations={self.cap}"
        return "running", ""


def check_method(regulariser: Regulariser, update: Update, members: int, unknowns: int) -> None:
    for name, given, methods, example in [
        ("regulariser", regulariser, ("step", "done"), "eki.LM()"),
        ("update", update, ("move",), "eki.SquareRoot()"),
    ]:
        usable = not isinstance(given, type) and all(hasattr(given, m) for m in methods)
        require(usable, name, given, f"an object with {' and '.join(methods)}, such as {example}")
    if hasattr(update, "check"):
        update.check(regulariser, members, unknowns)


def iteration_cap(max_iterations: int | None, regulariser: Regulariser) -> int:
    if max_iterations is None:
        return max(_USUAL_CAP, getattr(regulariser, "max_iterations", 0))
    require_count("max_iterations", max_iterations, least=0)
    return max_iterations
