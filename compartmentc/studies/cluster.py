"""Doing the pieces of a study here, or on a Dask cluster."""

import logging
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from compartmentc.diagnostics import ComputationError, ModelError, import_extra

T = TypeVar("T")
SECONDS_TO_CONNECT = 10
SECONDS_FOR_A_WORKER = 60


def in_order(work: Callable[..., T], pieces: Iterable[tuple[Any, ...]], cluster: Any = None) -> Iterator[T]:
    """`work(*piece)` for each piece. `cluster` is None, "local", a scheduler's address or a Dask client.

    Only a few pieces are under way at once, so memory stays flat. Dask repeats those of a worker that dies.
    """
    if cluster is None:
        yield from (work(*piece) for piece in pieces)
        return
    with _client(cluster) as client:
        window = 2 * max(1, sum(client.nthreads().values()))
        waiting: deque[Any] = deque()
        for piece in pieces:
            waiting.append(client.submit(_Task(work, piece), pure=False, key=f"compartmentc-{os.urandom(8).hex()}"))
            if len(waiting) > window:
                yield _result(waiting.popleft())
        while waiting:
            yield _result(waiting.popleft())


class _Task:
    """Keeps Dask from looking inside the arguments for tasks of its own."""

    def __init__(self, work: Callable[..., Any], piece: tuple[Any, ...]) -> None:
        self.work, self.piece = work, piece

    def __call__(self) -> Any:
        return self.work(*self.piece)


def _result(future: Any) -> Any:
    try:
        return future.result()
    except (ModelError, ComputationError):
        raise
    except Exception as error:
        raise ComputationError(f"the cluster could not finish the work: {type(error).__name__}: {error}") from error


@contextmanager
def _client(cluster: Any) -> Iterator[Any]:
    if not isinstance(cluster, str):
        yield cluster
        return
    distributed = import_extra("distributed", "dask[distributed]", "a cluster")
    with ExitStack() as stack:
        target = cluster
        if cluster == "local":
            options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
            target = stack.enter_context(distributed.LocalCluster(threads_per_worker=1, **options))
        try:
            client = stack.enter_context(distributed.Client(target, timeout=SECONDS_TO_CONNECT, set_as_default=False))
            client.wait_for_workers(1, timeout=SECONDS_FOR_A_WORKER)
        except (OSError, ValueError) as error:
            hint = 'give the address of a running Dask scheduler with workers, or "local"'
            raise ModelError(f"cannot use the cluster at {cluster}: {error}", hint) from error
        yield client
