"""Doing the pieces of a study here, or on a Dask cluster."""

import functools
import hashlib
import logging
import os
import pickle
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from compartmentc.diagnostics import ComputationError, ModelError, import_extra, warn
from compartmentc.version import __version__

T = TypeVar("T")
SECONDS_TO_CONNECT = 10
SECONDS_FOR_A_WORKER = 60
# Time enough for Dask to start a worker again.
SECONDS_WITHOUT_WORKERS = 20
SECONDS_BETWEEN_LOOKS = 2
SAME_VERSION = "install the same version of compartmentc on each worker"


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
            task = pickle.dumps(_Task(work, piece))
            waiting.append(client.submit(pickle.loads, task, pure=False, key=f"compartmentc-{os.urandom(8).hex()}"))
            if len(waiting) > window:
                yield _result(waiting.popleft(), client)
        while waiting:
            yield _result(waiting.popleft(), client)


class _Task:
    """Does its work as it is unpickled. Dask so carries only bytes, and a worker that lacks the package fails the task
    with an error, where otherwise it would drop it and leave the study waiting."""

    def __init__(self, work: Callable[..., Any], piece: tuple[Any, ...]) -> None:
        self.work, self.piece = work, piece

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        return _work_as_asked, (_edition(), pickle.dumps((self.work, self.piece)))


@functools.cache
def _edition() -> tuple[str, str]:
    """The version, and the hash of the code."""
    digest, package = hashlib.sha256(), Path(__file__).parent.parent
    for file in sorted([*package.rglob("*.py"), *package.rglob("*.j2")], key=Path.as_posix):
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return __version__, digest.hexdigest()


def _work_as_asked(edition: tuple[str, str], task: bytes) -> Any:
    if edition != _edition():
        raise ModelError("a worker of the cluster has another version of compartmentc", SAME_VERSION)
    work, piece = pickle.loads(task)
    return work(*piece)


def _result(future: Any, client: Any) -> Any:
    try:
        return _awaited(future, client)
    except (ModelError, ComputationError):
        raise
    except Exception as error:
        if isinstance(error, ImportError):
            raise ModelError(f"a worker of the cluster cannot load compartmentc: {error}", SAME_VERSION) from error
        if isinstance(error, AttributeError) and _work_as_asked.__name__ in str(error):
            raise ModelError("a worker of the cluster has another version of compartmentc", SAME_VERSION) from error
        raise ComputationError(f"the cluster could not finish the work: {type(error).__name__}: {error}") from error


def _awaited(future: Any, client: Any) -> Any:
    """Dask itself would wait for ever for a worker to come, also for a result that was lost before it was fetched."""
    last_seen, patience = time.monotonic(), SECONDS_BETWEEN_LOOKS
    while True:
        try:
            return future.result(patience)
        except TimeoutError:
            if future.status == "error":
                return future.result()
        # A large result may need longer to arrive.
        patience = 2 * patience if future.done() else SECONDS_BETWEEN_LOOKS
        last_seen = time.monotonic() if _has_workers(client) else last_seen
        if time.monotonic() - last_seen > SECONDS_WITHOUT_WORKERS:
            raise ComputationError(f"the cluster has had no worker for {SECONDS_WITHOUT_WORKERS} seconds")


def _has_workers(client: Any) -> bool:
    try:
        return client.status == "running" and bool(client.nthreads())
    except OSError:
        return False


@contextmanager
def _without_main() -> Iterator[None]:
    """A new process runs the user's script again, to learn what it defines. The workers need nothing of it."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


@contextmanager
def _client(cluster: Any) -> Iterator[Any]:
    if not isinstance(cluster, str):
        _await_first_worker(cluster)
        yield cluster
        return
    distributed = import_extra("distributed", "dask[distributed]", "a cluster")
    with ExitStack() as stack:
        target = cluster
        if cluster == "local":
            options: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
            # Even without a dashboard the scheduler serves HTTP, and warns if its usual port is taken.
            options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
            stack.enter_context(_without_main())
            target = stack.enter_context(distributed.LocalCluster(threads_per_worker=1, **options))
        try:
            client = stack.enter_context(distributed.Client(target, timeout=SECONDS_TO_CONNECT, set_as_default=False))
            client.wait_for_workers(1, timeout=SECONDS_FOR_A_WORKER)
        except (OSError, ValueError) as error:
            hint = 'give the address of a running Dask scheduler with workers, or "local"'
            raise ModelError(f"cannot use the cluster at {cluster}: {error}", hint) from error
        yield client


def _await_first_worker(client: Any) -> None:
    """A cluster that grows on demand starts a worker only for a task, and its queue may be long."""
    if not _has_workers(client) and client.cluster is not None:
        warn("the cluster has no worker yet, so this waits for one")
        client.submit(int, pure=False).result()
