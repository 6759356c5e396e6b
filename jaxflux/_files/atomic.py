"""Files that appear whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._errors import InputError

_UNFINISHED: set[Path] = set()


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path to write, which becomes `path` only if the block succeeds."""
    scratch = _scratch(path.parent, path.suffix)
    _UNFINISHED.add(scratch)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        with suppress(OSError):
            scratch.unlink()
        _UNFINISHED.discard(scratch)


def remove_unfinished() -> None:
    """Remove the scratch files of a process that is about to leave without unwinding."""
    for scratch in list(_UNFINISHED):
        with suppress(OSError):
            scratch.unlink()


def write_bytes(path: Path, content: bytes) -> None:
    """Write a whole file."""
    with whole_file(path) as scratch:
        scratch.write_bytes(content)


def check_writable(path: Path, folder: bool = False) -> None:
    """Refuse, before the work that leads to it, a file or folder that could not be written."""
    try:
        with suppress(FileNotFoundError):
            path.stat()
        if path.exists() and path.is_dir() != folder:
            raise InputError(
                f"{path} is a file. Name a folder."
                if folder
                else f"{path} is a folder. Name a file."
            )
        existing = next(p for p in (path, *path.absolute().parents)[not folder :] if p.exists())
        trial = _scratch(existing, "")
        trial.touch()
        trial.unlink()
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Choose another place."
        ) from None


def _scratch(folder: Path, suffix: str) -> Path:
    return folder / f".jaxflux-{uuid.uuid4().hex[:8]}{suffix}"
