"""Ctrl-C, for a process whose threads may be deep in compiled code."""

import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .._files.atomic import remove_unfinished

_SHOW_CURSOR = b"\x1b[?25h\n"  # A progress bar may have hidden it.


@contextmanager
def prompt_exit() -> Iterator[None]:
    """Make Ctrl-C end the process at once, with 130.

    A running kernel cannot be cancelled, and an exception in the midst of JAX's import or a
    shutdown under a kernel may crash. So a thread of its own hears the signal, and leaves.
    """
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    watcher = threading.Thread(target=_watch, args=(reader,), daemon=True)
    watcher.start()
    signal.set_wakeup_fd(writer.fileno())
    signal.signal(signal.SIGINT, lambda *_: None)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.set_wakeup_fd(-1)
        writer.close()
        watcher.join()


def _watch(reader: socket.socket) -> None:
    with reader:
        while signals := reader.recv(16):
            if signal.SIGINT in signals:
                remove_unfinished()
                with suppress(OSError):
                    os.write(2, _SHOW_CURSOR * os.isatty(2) + b"Error: Interrupted.\n")
                os._exit(130)
