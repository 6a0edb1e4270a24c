"""Holding BLAS to one thread during a fit."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Threads would slow these small products, and change the order in which sums are taken.

    Most libraries have one limit for the whole process. A call that finds it at 1 leaves it alone:
    that may be another thread's doing, and restoring it later would make it last.
    """
    lock, limits = _lock_of(os.getpid()), ExitStack()
    try:
        with lock:
            threaded = [pool["filepath"] for pool in _pools().info() if pool["num_threads"] != 1]
            if threaded:
                limits.enter_context(_pools().select(filepath=threaded).limit(limits=1))
        yield
    finally:
        with lock:
            limits.close()


_LOCKS: dict[int, threading.Lock] = {}


def _lock_of(process: int) -> threading.Lock:
    """A forked worker needs its own, since it may have been copied while the parent's was held."""
    return _LOCKS.setdefault(process, threading.Lock())


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
