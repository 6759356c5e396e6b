"""The finished blocks of a long sweep, kept on disk until its result is written."""

import io
import json
import shutil
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from .._errors import InputError
from .._json import FORMAT
from .atomic import write_bytes
from .results import refuse_other_settings, write_json

Block = dict[str, np.ndarray]


@dataclass(frozen=True)
class Checkpoint:
    """A folder of blocks of `size` members, each named by its first."""

    folder: Path
    size: int

    def load(self, start: int) -> Block | None:
        """Return a finished block, or None if it is missing or damaged."""
        try:
            with (self.folder / f"{start}.npz").open("rb") as file, np.load(file) as stored:
                return {name: stored[name] for name in stored.files if name != "format"}
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, start: int, block: Block) -> None:
        """Store a finished block."""
        buffer = io.BytesIO()
        np.savez(buffer, format=FORMAT, **block)  # type: ignore[arg-type]
        write_bytes(self.folder / f"{start}.npz", buffer.getvalue())


@contextmanager
def checkpoint(
    target: Path, settings: dict[str, Any], size: int, force: bool
) -> Iterator[Checkpoint]:
    """Open or begin the checkpoint beside `target`. It is removed if the block succeeds."""
    folder = target.with_name(target.name + ".partial")
    manifest = folder / "sweep.json"
    if folder.exists() and not manifest.exists():
        others = (
            [p for p in folder.iterdir() if not p.name.startswith(".")]
            if folder.is_dir()
            else [folder]
        )
        if others:
            raise InputError(f"{folder} exists and is not a checkpoint of ours. Move it away.")
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder, target):
        stored = _read(manifest, settings, force)
        if stored is None:
            for block in folder.glob("*.npz"):
                block.unlink()
            write_json(manifest, {"block_size": size, "settings": settings})
        yield Checkpoint(folder, stored or size)
    shutil.rmtree(folder, ignore_errors=True)


def _locked(folder: Path, target: Path) -> AbstractContextManager:
    """Return the folder's lock; or none, where even a new file cannot be locked."""

    def acquire(name: str) -> AbstractContextManager | None:
        try:
            return FileLock(folder / name).acquire(timeout=0)
        except (Timeout, NotImplementedError, OSError):
            return None

    if lock := acquire(".lock"):
        return lock
    trial = f".lock-{uuid.uuid4().hex[:8]}"
    with acquire(trial) or nullcontext() as works:
        pass
    (folder / trial).unlink(missing_ok=True)
    if works:
        raise InputError(f"Another sweep is writing {target}. Wait for it, or choose another name.")
    return nullcontext()


def _read(manifest: Path, settings: dict[str, Any], force: bool) -> int | None:
    """Return the block size of a checkpoint that can be resumed."""
    if not manifest.exists():
        return None
    try:
        try:
            stored = json.loads(manifest.read_bytes())
            version = stored["format"]
            size = int(stored["block_size"])
            old = dict(stored["settings"])
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{manifest} is damaged. Use --force to start again.") from None
        if version != FORMAT:
            raise InputError(f"{manifest} has format {version}, from a newer jaxflux. Upgrade.")
        refuse_other_settings(manifest.parent, old, settings)
    except InputError:
        if force:
            return None
        raise
    return size
