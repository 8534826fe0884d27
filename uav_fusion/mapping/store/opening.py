"""Open a mission's derived file for its one writer, and see that it belongs to the records."""

import fcntl
import logging
import os
import time
from pathlib import Path

from uav_fusion.errors import InputError
from uav_fusion.mapping.store.derived import FILE_NAME, FORMAT_VERSION, SCHEMA, Derived
from uav_fusion.mapping.store.migration import migrate
from uav_fusion.mapping.store.records import Records

# A station that is being restarted may take a moment to go.
_LOCK_WITHIN_S = 1.0

_log = logging.getLogger(__name__)


def lock(folder: Path) -> int:
    """Close the descriptor to let go. The lock ends with the process, however that ends."""
    descriptor, deadline_s = os.open(folder, os.O_RDONLY), time.monotonic() + _LOCK_WITHIN_S
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return descriptor
        except BlockingIOError:
            if time.monotonic() > deadline_s:
                os.close(descriptor)
                raise InputError(
                    f"{folder} is being mapped by another station or command; stop that first"
                ) from None
            time.sleep(0.05)


def is_current(folder: Path, records: Records) -> bool:
    """Whether the derived file can be read as it is."""
    if not (folder / FILE_NAME).exists():
        return False
    derived = Derived(folder / FILE_NAME, read_only=True)
    try:
        return derived.version(FORMAT_VERSION) == FORMAT_VERSION and _belongs(derived, records)
    except InputError:
        return False
    finally:
        derived.close()


def open_derived(folder: Path, records: Records) -> Derived:
    derived = Derived(folder / FILE_NAME)
    try:
        derived.rows("SELECT 1 FROM sqlite_master")
    except InputError:
        derived.close()
        for suffix in ("", "-wal", "-shm"):
            Path(f"{derived.path}{suffix}").unlink(missing_ok=True)
        _log.warning("%s was damaged, so the map is worked out again", derived.path)
    if not (version := derived.version(FORMAT_VERSION)):
        derived.create(SCHEMA, FORMAT_VERSION)
    elif version < FORMAT_VERSION:
        migrate(derived, version)
    if not _belongs(derived, records):
        _log.warning("%s is not of these records, so the map is worked out again", derived.path)
        derived.clear()
    return derived


def _belongs(derived: Derived, records: Records) -> bool:
    """The records may have been deleted, restored from a copy, or swapped for another mission's."""
    serial = derived.fact("serial")
    last = derived.rows("SELECT frame, sortie, sequence FROM poses ORDER BY frame DESC LIMIT 3")
    ids = {key: f"{sortie.rpartition('/')[0]}/{sequence}" for key, sortie, sequence in last}
    return serial <= records.last_serial() and all(records.key_of(text) == key for key, text in ids.items())
