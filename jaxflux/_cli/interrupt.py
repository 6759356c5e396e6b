"""Ctrl-C, for a process whose threads may be deep in compiled code."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_GRACE = 1.0  # Seconds in which the main thread may unwind, and remove its scratch files.


@contextmanager
def prompt_exit() -> Iterator[None]:
    """Make Ctrl-C end the process with 130.

    A running kernel cannot be cancelled, and shutting the interpreter down under it may crash. So
    the process leaves without a shutdown.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heard, (reader, writer) = threading.Event(), socket.socketpair()

    def watch() -> None:
        while signal.SIGINT not in reader.recv(16):
            pass
        heard.set()
        time.sleep(_GRACE)
        _leave()

    writer.setblocking(False)
    signal.set_wakeup_fd(writer.fileno())
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        if heard.is_set() or getattr(sys.exception(), "code", None) == 130:
            _leave()
        signal.set_wakeup_fd(-1)
        writer.detach()  # Left open, lest the watcher wake to an end of file.


def _leave() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(130)
