"""Fuse optical and radar frames from drones, and find the built environment in them."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Imported on first use, so that `import uav_fusion` and `--help` do not load numba.
_HOMES = {
    "InputError": "errors",
    "cluster": "clustering",
    "Prior": "registration",
    "register": "registration",
    "fuse": "fusion",
    "segment": "lines",
    "threshold": "thresholds",
    "detect": "objects",
    "changes": "change",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
