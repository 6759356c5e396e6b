"""The first release, taken from the project's history, as a baseline."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from shutil import unpack_archive
from tempfile import TemporaryDirectory

COMMIT = "44e4bf7"
ROOT = Path(__file__).resolve().parent.parent


@contextmanager
def checkouts():
    """Yield the folder of each version by name."""
    with TemporaryDirectory() as folder:
        archive = Path(folder, "release.zip")
        subprocess.run(["git", "archive", "-o", archive, COMMIT, "jaxflux"], cwd=ROOT, check=True)
        unpack_archive(archive, folder)
        yield {"now": ROOT, "release": Path(folder)}


def python(folder, *arguments, **variables):
    """Run Python with the package in this folder, and return what it prints."""
    environment = os.environ | {"JAX_ENABLE_X64": "1"} | variables
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)
    command = sys.executable, *arguments
    done = subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return done.stdout.decode()
