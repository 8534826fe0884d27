import resource
from contextlib import contextmanager


@contextmanager
def full_disk(room_bytes=0):
    """No file of this process may be written past `room_bytes`."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
