"""Threads for JAX work. Compiling and running both release the interpreter's lock."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import jax

Item = TypeVar("Item")
Result = TypeVar("Result")


def core_count() -> int:
    """Return the number of CPU cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(
    function: Callable[[Item], Result], items: Sequence[Item], workers: int | None = None
) -> Iterator[Result]:
    """Yield `function(item)` for each item in order, computed on every core."""
    # These settings belong to a thread, so each worker must be given the caller's.
    x64, device = jax.enable_x64.value, jax.default_device.value

    def work(item: Item) -> Result:
        with jax.enable_x64(x64), jax.default_device(device):
            return function(item)

    # Even one item goes to a worker, so that the main thread stays free to hear Ctrl-C.
    if len(items) == 1 and threading.current_thread() is not threading.main_thread():
        yield function(items[0])
        return
    pool = ThreadPoolExecutor(workers or core_count())
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
