"""All that is asked of Dask: a cluster, and tasks on it whose results are whole or an error."""

from __future__ import annotations

import asyncio
import logging
import multiprocessing
import pickle
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import cloudpickle
from dask.delayed import delayed
from dask.system import CPU_COUNT
from distributed import Client, KilledWorker, LocalCluster, fire_and_forget, get_worker
from distributed.client import ClosedClientError
from distributed.comm.addressing import get_address_host_port

from favor._errors import Error, InvalidInput, StorageError
from favor.distributed._layout import new_token

Result = TypeVar("Result")
# Takes the tasks done and the tasks in all.
Tick = Callable[[int, int], object]

# What all tasks of a call share travels inside each if it is below the first size. Otherwise it is sent once, in
# parts of the second size, which is under the one at which Dask warns of a large graph.
_INLINE_BYTES = 64 << 10
_PART_BYTES = 8 << 20
# How long the list of workers is used before it is asked for again. A stale list costs speed only.
_WORKERS_SECONDS = 2.0
# How often a call that waits reports its progress and looks for stranded tasks.
_POLL_SECONDS = 0.5
_GUARD_HINT = 'its workers import the main module, so a script must start it under `if __name__ == "__main__":`'


class ClusterFailure(Error):
    """Dask gave a task up, or cannot be reached."""


@dataclass(frozen=True)
class _Outcome:
    """Our own errors travel as values, or the worker would log each bad filter as a failure."""

    value: Any = None
    error: Error | None = None

    def unwrap(self) -> Any:
        if self.error is not None:
            raise self.error
        return self.value


class Cluster:
    """The user's client, or one that we own: to the scheduler at an address, or to a local cluster for None."""

    def __init__(self, client: Client | str | None, shards: int) -> None:
        with ExitStack() as owned:
            if client is None:
                client = owned.enter_context(Client(owned.enter_context(_started(shards)), set_as_default=False))
            elif isinstance(client, str):
                client = owned.enter_context(_connected(client))
            elif not isinstance(client, Client) or client.asynchronous:
                raise InvalidInput(
                    f"client must be a synchronous Dask Client, a scheduler's address or None, not {client!r}"
                )
            self._client: Any = client
            self._owned = owned.pop_all()
        self._workers: list[str] = []
        self._workers_expire = 0.0

    def call(self, task: Callable[[], Result]) -> Result:
        """Runs one task on any worker. Like every task, it may run more than once, even at the same time."""
        return self.map(lambda _: task(), [None])[0]

    def map(
        self,
        task: Callable[[Any], Result],
        items: Sequence[Any],
        tick: Tick | None = None,
        shards: Sequence[int] | None = None,
    ) -> list[Result]:
        """`task(item)` for each item. If `shards` says which each is about, it goes to the worker that has it open."""
        with self._reporting_failure():
            parts = self._shared(task)
            homes: list[str | None] = [None] * len(items) if shards is None else self._homes(shards)
            futures = [
                self._submit(partial(_run, item), *parts, worker=home) for item, home in zip(items, homes, strict=True)
            ]

            def rescue() -> bool:
                stranded = self._stranded(futures, homes)
                for at in stranded:
                    futures[at], homes[at] = self._submit(partial(_run, items[at]), *parts), None
                return bool(stranded)

            return self._results(futures, tick, rescue)

    def map_partitions(self, task: Callable[[tuple[int, Any]], Result], frame: Any, tick: Tick | None) -> list[Result]:
        """`task((number, partition))` for each partition of a Dask frame, where it is computed."""
        call = delayed(partial(_run_on_partition, cloudpickle.dumps(task)), name="favor", pure=False)
        tasks = [call(number, partition) for number, partition in enumerate(frame.to_delayed())]
        with self._reporting_failure():
            return self._results(self._client.compute(tasks), tick)

    def tell(self, task: Callable[[], object], *, everyone: bool = False) -> None:
        """Asks for tidying that may as well not happen, and does not wait."""
        with suppress(ClusterFailure), self._reporting_failure():
            parts = self._shared(lambda _: task())
            for worker in self._client.nthreads() if everyone else [None]:
                fire_and_forget(self._submit(partial(_run, None), *parts, worker=worker))

    def close(self) -> None:
        self._owned.close()

    def _submit(self, function: Callable[..., object], *arguments: object, worker: str | None = None) -> Any:
        preference = {} if worker is None else {"workers": [worker], "allow_other_workers": True}
        return self._client.submit(function, *arguments, key=f"favor-{new_token()}", **preference)

    def _shared(self, task: object) -> list[Any]:
        data = cloudpickle.dumps(task)
        if len(data) <= _INLINE_BYTES:
            return [data]
        # Tasks, not scattered data, which would be lost with its worker.
        return [self._submit(bytes, data[start : start + _PART_BYTES]) for start in range(0, len(data), _PART_BYTES)]

    def _homes(self, shards: Iterable[int]) -> list[str | None]:
        if time.monotonic() >= self._workers_expire:
            self._workers = sorted(self._client.nthreads())
            self._workers_expire = time.monotonic() + _WORKERS_SECONDS
        workers = self._workers
        return [workers[shard % len(workers)] if workers else None for shard in shards]

    def _results(self, futures: list[Any], tick: Tick | None, rescue: Callable[[], bool] | None = None) -> list[Any]:
        """`rescue` may replace some of `futures` while they are awaited, and says whether it did."""
        gathering = self._gathering(futures)
        try:
            while not wait([gathering], _POLL_SECONDS).done:
                self._require_open()
                if tick:
                    tick(sum(future.done() for future in futures), len(futures))
                if rescue and rescue():
                    gathering.cancel()
                    gathering = self._gathering(futures)
        finally:
            gathering.cancel()
        results = [outcome.unwrap() for outcome in gathering.result()]
        if tick:
            tick(len(futures), len(futures))
        return results

    def _gathering(self, futures: list[Any]) -> Future[list[_Outcome]]:
        gather = self._client.gather(list(futures), asynchronous=True)
        return asyncio.run_coroutine_threadsafe(gather, self._client.loop.asyncio_loop)

    def _stranded(self, futures: list[Any], homes: list[str | None]) -> list[int]:
        """Dask takes a preferred worker for a required one if the task was ever left with no worker at all."""
        waiting = [at for at, home in enumerate(homes) if home and not futures[at].done()]
        if not waiting:
            return []
        processing = self._client.processing()
        running = {key for keys in processing.values() for key in keys}
        return [at for at in waiting if homes[at] not in processing and futures[at].key not in running]

    def _require_open(self) -> None:
        if self._client.status not in ("running", "connecting"):
            raise ClusterFailure("the Dask client is closed")

    @contextmanager
    def _reporting_failure(self) -> Iterator[None]:
        self._require_open()
        try:
            yield
        except Error:
            raise
        except (KilledWorker, CancelledError, ClosedClientError, OSError) as error:
            cause = str(error).strip().partition("\n")[0] or type(error).__name__
            raise ClusterFailure(f"the cluster did not finish a task: {cause}") from error


def worker_threads() -> int:
    """The threads that a task may use for a build or a batch: as many as Dask gave its worker."""
    return int(get_worker().state.nthreads)


def _started(shards: int) -> LocalCluster:
    # Set while a new process imports the main module. There, Dask would fail with hundreds of lines.
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        raise InvalidInput(f"a local cluster cannot start here: {_GUARD_HINT}")
    try:
        return _local(shards)
    except RuntimeError as error:
        cause = str(error.__cause__ or error).rstrip(".")
        raise ClusterFailure(f"the local cluster did not start ({cause}); {_GUARD_HINT}") from None


def _local(shards: int) -> LocalCluster:
    workers = min(shards, CPU_COUNT)
    return LocalCluster(
        # Without these, Dask listens on every interface, and finds its own address by way of a public one.
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address="127.0.0.1:0",
        processes=True,
        n_workers=workers,
        threads_per_worker=CPU_COUNT // workers,
        memory_limit=0,  # Dask would count the mapped files, and kill a worker for reading them
        silence_logs=logging.ERROR,
    )


def _connected(address: str) -> Client:
    try:
        get_address_host_port(address)  # a client that fails on a malformed address keeps the process from ending
        return Client(address, set_as_default=False)
    except ValueError as error:
        raise InvalidInput(f"{address!r} is not a scheduler's address, such as tcp://127.0.0.1:8786") from error
    except OSError as error:
        raise ClusterFailure(f"no Dask scheduler answers at {address}: {error}") from error


def _run(item: object, *parts: bytes) -> _Outcome:
    try:
        return _Outcome(pickle.loads(b"".join(parts))(item))
    except Error as error:
        error.__cause__ = error.__context__ = None  # Dask would pickle them too, and not every exception survives that
        return _Outcome(error=error)
    except OSError as error:
        return _Outcome(error=StorageError(error.errno, str(error).removeprefix(f"[Errno {error.errno}] ")))


def _run_on_partition(task: bytes, number: int, partition: object) -> _Outcome:
    return _run((number, partition), task)
