"""Members spread over dask.distributed.

Each Dask thread passes its task to a worker process of ours. A model that crashes or hangs then
costs its own member, and not the Dask worker.
"""

import logging
import pickle
import threading
import uuid
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

from eki.inversion.checks import InputError, require_positive
from eki.runner.executors.protocol import WorkerLost
from eki.runner.executors.worker import Worker

# A client that is killed cannot say goodbye, so idle processes also end by themselves.
_IDLE_SECONDS = 60


class DaskExecutor:
    """Joins the scheduler at ``address``, or starts a cluster of ``workers`` on this machine."""

    def __init__(self, *, workers: int, address: str | None = None, timeout: float = 10) -> None:
        if find_spec("distributed") is None:
            raise InputError("executor=dask needs the dask extra: pip install distributed")
        require_positive(timeout=timeout)
        import distributed

        self._owner = uuid.uuid4().hex
        self._running: set[Any] = set()
        try:
            if address is None:
                self._client = distributed.Client(
                    n_workers=workers,
                    threads_per_worker=1,
                    dashboard_address=None,
                    host="127.0.0.1",
                    set_as_default=False,
                    silence_logs=logging.CRITICAL,
                )
            else:
                self._client = distributed.Client(address, timeout=timeout, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"executor.address is {address!r}, but no Dask scheduler answers there: {error}"
            ) from None
        if not self._client.nthreads():
            logging.getLogger("eki").info("Waiting for workers to join %s.", address)

    def map(
        self, function: Callable[[Any], Any], tasks: Sequence[Any], deadline: float | None = None
    ) -> Generator[tuple[int, Any], None, None]:
        import distributed

        # A task and not scattered data, so that it can be remade if its worker dies.
        shared = self._client.submit(bytes, pickle.dumps(function))
        waiting = {
            self._client.submit(
                _call, self._owner, shared, pickle.dumps(task), deadline, pure=False
            ): i
            for i, task in enumerate(tasks)
        }
        self._running = set(waiting)
        try:
            for future in distributed.as_completed(waiting, loop=self._client.loop):
                try:
                    result = future.result()
                except distributed.KilledWorker:
                    result = WorkerLost("its Dask workers kept dying")
                if isinstance(result, BaseException) and not isinstance(result, WorkerLost):
                    raise ConnectionError(f"the Dask cluster has gone away: {result!r}")
                yield waiting[future], result
        except distributed.client.FutureCancelledError as error:
            raise ConnectionError(f"the Dask cluster has gone away: {error}") from None

    def close(self) -> None:
        with suppress(Exception):  # The cluster may have gone already.
            self._client.cancel(list(self._running))
            self._client.run(_dismiss, self._owner, on_error="ignore")
        with suppress(Exception):
            self._client.close()


# These live on the Dask workers.
_lock = threading.Lock()
_workers: dict[tuple[str, int], tuple[Worker, threading.Timer]] = {}
_dismissed: set[str] = set()


def _call(owner: str, function: bytes, task: bytes, deadline: float | None) -> Any:
    key = owner, threading.get_ident()
    with _lock:
        if owner in _dismissed:
            return WorkerLost("the run has ended")
        worker, timer = _workers.get(key, (None, None))
        if timer is not None:
            timer.cancel()
        if worker is None or not worker.alive:
            worker = Worker()
        timer = threading.Timer(_IDLE_SECONDS, lambda: _retire(key))
        timer.daemon = True
        _workers[key] = worker, timer
    try:
        return worker.call(function, pickle.loads(task), deadline)
    finally:
        timer.start()


def _retire(key: tuple[str, int]) -> None:
    with _lock:
        entry = _workers.pop(key, None)
    if entry is not None:
        entry[0].close()


def _dismiss(owner: str) -> None:
    with _lock:
        _dismissed.add(owner)
        keys = [key for key in _workers if key[0] == owner]
    for key in keys:
        _retire(key)
