"""Inversion from Python: with a function to call, or by asking and telling."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from eki.base import Array, InputError, as_floats
from eki.inversion.iterate import Regulariser, Update
from eki.inversion.kalman import Iteration, KalmanStage, Result, checked_method
from eki.inversion.likelihood import Likelihood
from eki.inversion.noise import make_noise
from eki.inversion.outputs import SetUpCheck, WrongOutputs, matched_outputs, poor_fit
from eki.inversion.randomness import random_streams
from eki.inversion.stages import Driver


class Inversion:
    """An inversion whose caller runs the model.

    Parameters
    ----------
    ensemble : (J, d)
        Members drawn from the prior, one to a row.
    y : (M,)
        The observations. NaN marks a missing one.
    noise_sd : (M,) or one number
    noise_cov : (M, M)
        In place of ``noise_sd``; dense or ``scipy.sparse``.
    regulariser
        The step rule: ``DMC()`` unless the update needs its own.
    update
        ``Perturbed()`` by default.
    max_iterations
        The cap: 100 unless the step rule needs more.
    min_survivors
        The share of members that must not fail in each iteration.

    Examples
    --------
    >>> ensemble = np.random.default_rng(1).normal(size=(500, 1))
    >>> inversion = Inversion(ensemble, [3.0], noise_sd=0.1, seed=0)
    >>> while not inversion.done:
    ...     inversion.tell(2 * inversion.ask())
    >>> inversion.result.mean.round(1)
    array([1.5])
    """

    def __init__(
        self,
        ensemble: ArrayLike,
        y: ArrayLike,
        *,
        noise_sd: ArrayLike | None = None,
        noise_cov: ArrayLike | None = None,
        regulariser: Regulariser | object = None,
        update: Update | object = None,
        seed: int | None = None,
        max_iterations: int | None = None,
        min_survivors: float = 0.5,
    ) -> None:
        members = np.array(as_floats("ensemble", ensemble), order="C")
        if members.ndim != 2 or len(members) < 2 or not members.size:
            raise InputError(
                f"ensemble has shape {members.shape}, but must be (J, d), one member to a row, "
                "with J at least 2"
            )
        if not np.isfinite([members.min(), members.max()]).all():
            raise InputError("ensemble holds values that are not finite")
        self._likelihood = _checked_data(y, noise_sd, noise_cov)
        method = checked_method(regulariser, update, members.shape, max_iterations, min_survivors)
        perturbations = random_streams(seed)[1]
        self._driver = Driver(
            [KalmanStage(lambda: members, self._likelihood, method, perturbations)]
        )
        self._result: Result | None = None

    @property
    def done(self) -> bool:
        """Whether it has stopped, for any reason. ``result.status`` says which."""
        return self._result is not None

    @property
    def result(self) -> Result:
        """The outcome, once ``done``."""
        if self._result is None:
            raise RuntimeError("the inversion has not finished: ask and tell until it is done")
        return self._result

    def ask(self) -> Array:
        """Return a copy of the (J, d) members to run next."""
        return self._waiting().copy()

    def tell(self, outputs: ArrayLike) -> None:
        """Give the (J, M) outputs of those members, with a row of NaN for each that failed."""
        shape = len(self._waiting()), len(self._likelihood.y)
        values = as_floats("outputs", outputs)
        if values.ndim == 1 and shape[1] == 1:
            values = values[:, None]
        if values.shape != shape:
            raise InputError(
                f"outputs has shape {values.shape}, but must be {shape}: "
                "a row for each member, and a column for each observation"
            )
        told = self._driver.tell(values)
        if isinstance(told, Iteration) and told.status != "running":
            self._result = replace(told.result, outputs=values.copy())

    def _waiting(self) -> Array:
        if self._result is not None:
            raise RuntimeError(f"the inversion has ended, with status {self._result.status!r}")
        return self._driver.ask()


def invert(
    model: Callable[[Array], ArrayLike],
    ensemble: ArrayLike,
    y: ArrayLike,
    *,
    vectorised: bool = False,
    noise_sd: ArrayLike | None = None,
    noise_cov: ArrayLike | None = None,
    regulariser: Regulariser | object = None,
    update: Update | object = None,
    seed: int | None = None,
    max_iterations: int | None = None,
    min_survivors: float = 0.5,
) -> Result:
    """Fit ``model`` to ``y``. The options are those of ``Inversion``.

    ``model`` maps one member (d,) to its outputs (M,) or, if ``vectorised``, (J, d) to (J, M).
    A member fails if its run raises or gives NaN. A run warns if it does not converge, or ends
    far from the data.

    Examples
    --------
    >>> ensemble = np.random.default_rng(1).normal(size=(200, 2))
    >>> model = lambda u: [u[0] + u[1], u[0] - u[1]]
    >>> result = invert(model, ensemble, [1.5, 0.5], noise_sd=0.05, seed=0)
    >>> result.status, result.mean.round(1)
    ('converged', array([1. , 0.5]))
    """
    inversion = Inversion(
        ensemble,
        y,
        noise_sd=noise_sd,
        noise_cov=noise_cov,
        regulariser=regulariser,
        update=update,
        seed=seed,
        max_iterations=max_iterations,
        min_survivors=min_survivors,
    )
    each = _MemberByMember(model, np.size(y))
    while not inversion.done:
        inversion.tell(model(inversion.ask()) if vectorised else each(inversion.ask()))
    result = inversion.result
    error = f" The first error was {each.first_error}" if each.first_error else ""
    if result.status != "converged":
        warnings.warn(f"The inversion did not converge: {result.message}.{error}", stacklevel=2)
    elif error:
        warnings.warn(f"{sum(result.failures)} model runs failed.{error}", stacklevel=2)
    doubt = poor_fit(result.dm1[-1], np.sqrt(inversion._likelihood.noise.size))
    if doubt and result.status == "converged":
        warnings.warn(doubt, stacklevel=2)
    return result


class _MemberByMember:
    def __init__(self, model: Callable[[Array], ArrayLike], count: int) -> None:
        self._model, self._count = model, count
        self._set_up: SetUpCheck | None = None
        self.first_error = ""

    def __call__(self, ensemble: Array) -> Array:
        self._set_up = self._set_up or SetUpCheck(len(ensemble))
        outputs = np.full((len(ensemble), self._count), np.nan)
        for row, member in zip(outputs, ensemble, strict=True):
            try:
                row[:] = matched_outputs(self._model(member), self._count).values
            except Exception as error:
                self.first_error = self.first_error or f"{type(error).__name__}: {error}"
                if isinstance(error, WrongOutputs):
                    self._set_up.saw_mismatch(str(error))
            else:
                self._set_up.saw_outputs(row)
        return outputs


def _checked_data(
    y: ArrayLike, noise_sd: ArrayLike | None, noise_cov: ArrayLike | None
) -> Likelihood:
    values = np.atleast_1d(as_floats("y", y)).copy()
    if values.ndim != 1:
        raise InputError(f"y has shape {values.shape}, but must be a vector")
    if np.isinf(values).any() or np.isnan(values).all():
        raise InputError("y must hold at least one number, and nothing infinite")
    return Likelihood(values, make_noise(noise_sd, noise_cov, ~np.isnan(values)))
