import threading
import time


def wait_until(condition, what, seconds=120, pause=None):
    """Poll until `condition()` is true, and return its value. The deadline allows for compiling kernels."""
    pause = pause or (lambda: threading.Event().wait(0.01))
    deadline_s = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what() if callable(what) else what}"
        pause()
    return result
