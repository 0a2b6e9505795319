"""The points of a sweep on an executor."""

import os
from collections.abc import Callable, Generator
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from functools import partial
from typing import Any, TypeVar, cast

from symlo._infra import checks

T = TypeVar("T")


def outcomes(
    job: Callable[[float], T], values: list[float], executor: Executor | None
) -> Generator[T, None, None]:
    """Each point's outcome, as it finishes. After a failure, points under way still finish."""
    if executor is None:
        yield from map(job, values)
        return
    stop, task, keywords = None, cast(Any, job), {}
    if any(kind.__module__ == "distributed.cfexecutor" for kind in type(executor).__mro__):
        # Dask would replay an earlier call with the same arguments. Its futures never count as
        # running, so cancelling would lose the points under way: each looks at a flag instead.
        stop = _flag(f"symlo-{os.urandom(16).hex()}", vars(executor)["_client"])
        task, keywords = partial(_solve_unless, stop.name, job), {"pure": False}
    futures: list[Future[Any]] = []
    failure = None
    try:
        for value in values:
            futures.append(executor.submit(task, value, **keywords))
        waiting = set(futures)
        for future in as_completed(futures):
            waiting.remove(future)
            if (failure := future.exception()) is not None:
                break
            yield future.result()
        else:
            return
        if stop is not None:
            stop.set()
        # A broken pool fails its own futures, and in Python 3.11 hangs on meeting a cancelled one.
        elif not isinstance(failure, BrokenExecutor):
            waiting = {future for future in waiting if not future.cancel()}
        for future in as_completed(waiting):
            if future.exception() is None and future.result() is not None:
                yield future.result()
        if stop is not None:
            stop.clear()
    finally:
        for future in futures:
            future.cancel()
    raise failure


def _solve_unless(stop: str, job: Callable[[float], T], value: float) -> T | None:
    return None if _flag(stop).is_set() else job(value)


def _flag(name: str, client: Any = None) -> Any:
    return checks.optional("distributed", "dask", "a sweep on Dask").Event(name, client)
