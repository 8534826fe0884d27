"""Temporary folders that a later run clears, if their own was killed."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path


@contextmanager
def staging_folder(parent: Path, prefix: str) -> Iterator[Path]:
    """An empty folder in `parent`, which is removed on exit. First removes dead runs' `prefix*` folders.

    A run holds a lock on the folder itself, which the system drops however the run ends.
    """
    clear_dead(parent, prefix)
    folder, descriptor = _make_locked(parent, prefix)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        os.close(descriptor)


def scratch_folder(purpose: str) -> AbstractContextManager[Path]:
    """The same, among the system's temporary files."""
    return staging_folder(Path(tempfile.gettempdir()), f"uav_fusion-{purpose}-")


def _open(folder: Path) -> int:
    return os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)


def clear_dead(parent: Path, prefix: str) -> None:
    for folder in [path for path in parent.iterdir() if path.name.startswith(prefix)]:
        with suppress(OSError):  # It is in use, is someone else's, or is no folder.
            descriptor = _open(folder)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                shutil.rmtree(folder)
            finally:
                os.close(descriptor)


def _make_locked(parent: Path, prefix: str) -> tuple[Path, int]:
    """Until it is locked a new folder looks dead, so another run may clear it. Then another is made."""
    while True:
        folder = Path(tempfile.mkdtemp(prefix=prefix, dir=parent))
        try:
            descriptor = _open(folder)
        except FileNotFoundError:
            continue
        with suppress(OSError):  # On a file system with no locks, nothing is cleared either.
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        if folder.exists():
            return folder, descriptor
        os.close(descriptor)
