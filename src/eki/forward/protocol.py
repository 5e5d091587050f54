"""What the runner needs of a forward model. There are two kinds."""

from typing import Any, Protocol, runtime_checkable

from eki.inversion.checks import Array


class ForwardModel(Protocol):
    """A fast, well-behaved model, which runs in the inversion's own process, on threads.

    It may also have a ``mesh``, at whose centroids fields are read; ``refined()``, for the model
    that makes synthetic data; and ``quantity`` and ``unit``, for the figures.
    """

    def __call__(self, inputs: Any, /) -> Array:
        """Map a batch of members' inputs to (J, M), with a row of NaN for each failure."""


@runtime_checkable
class Simulator(Protocol):
    """A model that may be slow, crash or hang, so it runs in worker processes.

    It may also have:

    - ``batch``: how many members it takes in one call; otherwise one, without a leading axis;
    - ``retries``, and ``deadline``: seconds after which the worker process itself is killed;
    - ``version``: text that changes with its code, so that a resumed run can warn;
    - ``check(inputs)``, to refuse a set-up before any run, and ``start()``, for each worker;
    - ``finish(keep, failed)``, called after each run with the folder for a failure's files.
    """

    def simulate(self, inputs: Any) -> Any:
        """Return outputs, in order or by name, or raise."""


class MemberFailure(Exception):
    """A model run has failed, for the reason given. A traceback would add nothing."""
