"""Running batches of zones as Prefect tasks, in threads or on Dask."""

import logging
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from stve.errors import ConfigError, StveError
from stve.pipeline.config import ComputeSettings
from stve.pipeline.workspace import Mapper

log = logging.getLogger("stve.batches")
_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_open_mapper: ContextVar[Mapper | None] = ContextVar("mapper", default=None)


class Parcel:
    """Keeps Prefect from searching megabytes of arrays for futures."""

    def __init__(self, content: Any) -> None:
        self.content = content


@task(cache_policy=NO_CACHE, persist_result=False, task_run_name="{name}")
def run_batch(name: str, work: Parcel) -> Parcel:
    function, batch = work.content
    return Parcel(function(batch))


@contextmanager
def batch_mapper(settings: ComputeSettings) -> Iterator[Mapper]:
    """A cluster is started or joined when the first batch comes, and is shared with nested flows."""
    if (mapper := _open_mapper.get()) is not None:
        yield mapper
        return
    with ExitStack() as stack:
        started: list[tuple[TaskRunner[Any], int]] = []

        def run(function: Callable[[Any], Any], batches: Iterable[Any]) -> Iterator[Any]:
            if not started:
                started.append(_start_runner(settings, stack))
            return _in_order(*started[0], function, batches)

        stack.callback(_open_mapper.reset, _open_mapper.set(run))
        yield run


def _in_order(
    runner: TaskRunner[Any], in_flight: int, function: Callable[[Any], Any], batches: Iterable[Any]
) -> Iterator[Any]:
    """Only `in_flight` batches are held in memory at a time."""
    futures: deque[PrefectFuture[Parcel]] = deque()
    number = 0

    def oldest() -> Any:
        result = futures.popleft().result().content
        if number >= in_flight:
            log.info("Finished batch %d", number - len(futures))
        return result

    for number, batch in enumerate(batches, 1):
        name = f"{function.__name__.replace('_', ' ')} {number}"
        futures.append(runner.submit(run_batch, {"name": name, "work": Parcel((function, batch))}))
        if len(futures) >= in_flight:
            yield oldest()
    while futures:
        yield oldest()


def _start_runner(settings: ComputeSettings, stack: ExitStack) -> tuple[TaskRunner[Any], int]:
    if not settings.dask:
        return stack.enter_context(ThreadPoolTaskRunner(max_workers=_CORES)), 2 * _CORES + 1
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise ConfigError(
            "compute.dask needs the `dask` extra: pip install '.[dask]' in the stve folder"
        ) from None
    if settings.dask == "local":
        log.info("Starting a Dask cluster of %d workers", _CORES)
        cluster = {
            "n_workers": _CORES,
            "threads_per_worker": 1,
            "host": "127.0.0.1",
            "dashboard_address": None,
        }
        runner = DaskTaskRunner(cluster_kwargs=cluster | {"silence_logs": logging.CRITICAL})
    else:
        runner = DaskTaskRunner(address=settings.dask, client_kwargs={"timeout": 15})
    try:
        threads = sum(stack.enter_context(runner).client.nthreads().values())
    except (OSError, ValueError) as error:
        raise StveError(f"compute.dask: cannot reach the cluster ({error})") from None
    return runner, 2 * max(threads, _CORES) + 1
