"""The executors behind `sweep --workers` and `sweep --dask`."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

import symlo
from symlo._infra import checks

_BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@contextmanager
def open_executor(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    if scheduler is not None:
        distributed = checks.optional("distributed", "dask", "--dask")
        with distributed.Client(scheduler, set_as_default=False) as client:
            yield client.get_executor()
    elif workers is not None and checks.integer(workers, "--workers") > 1:
        with _process_pool(workers) as pool:
            yield pool
    else:
        yield None


class _DeafPool(ProcessPoolExecutor):
    """Workers start inside `submit`, and inherit a mask that hides Ctrl-C while they import."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **keywords: Any) -> Future[Any]:
        with ExitStack() as stack:
            if os.name == "posix":
                mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
                stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
            return super().submit(fn, *args, **keywords)


@contextmanager
def _process_pool(workers: int) -> Iterator[Executor]:
    """Workers that share the cores between them, and that never outlive the command."""
    threads = max(1, symlo.get_threads() // workers)
    unset = [name for name in _BLAS_THREADS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, str(threads)))  # BLAS reads these as a worker starts.
    others = {*multiprocessing.active_children(), *threading.enumerate()}
    pool = _DeafPool(workers, multiprocessing.get_context("spawn"), _start_worker, (threads,))
    try:
        yield pool
    except BaseException:
        # In this order: Python 3.11 prints a traceback if a pool breaks with cancelled work in it.
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        for thread in set(threading.enumerate()) - others:
            if not thread.daemon:
                thread.join()
        raise
    finally:
        pool.shutdown()
        for name in unset:
            del os.environ[name]


def _start_worker(threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to report.
    symlo.set_threads(threads)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)
