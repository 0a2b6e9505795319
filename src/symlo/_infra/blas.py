"""Keeps the threads of NumPy's and SciPy's BLAS out of the kernels' way.

They spin for a tenth of a second after each call. A solver that alternates small matrix work with
contractions would lose a good part of its cores to them, and gain nothing.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@cache
def _libraries(with_scipy: bool) -> list[Any]:
    """Finding them is slow, so it is done again only once SciPy has brought its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def blas_at_most(count: int) -> Iterator[None]:
    """Lower BLAS's thread count for a while.

    The count belongs to the whole process, so only the main thread changes it. Threads that saved
    and restored it in turn could leave it lowered.
    """
    in_charge = threading.current_thread() is threading.main_thread()
    libraries = _libraries("scipy.optimize" in sys.modules) if in_charge else []
    lowered = [(lib, before) for lib in libraries if ((before := lib.num_threads) or 0) > count]
    try:
        for library, _ in lowered:
            library.set_num_threads(count)
        yield
    finally:
        for library, before in lowered:
            library.set_num_threads(before)
