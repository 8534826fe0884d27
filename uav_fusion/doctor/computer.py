"""Check this computer: its libraries, its buffers, its kernels and the rate that it reaches."""

import os
import platform
import pwd
import shutil
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module, metadata
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import numpy as np

from uav_fusion import __version__
from uav_fusion.doctor.diagnoses import Diagnosis, fault
from uav_fusion.errors import InputError
from uav_fusion.fuser.fuser import warm_up_fuser
from uav_fusion.inputs.warm_up_frames import warm_up_frames
from uav_fusion.jit import kernel
from uav_fusion.messages.frame import Frame
from uav_fusion.objects.network import BUILDING, installed_providers, load_network
from uav_fusion.onboard.detector import warm_up_detector
from uav_fusion.onboard.finder import ElementFinder, for_live_frames, observation_of
from uav_fusion.settings.mapping import MappingSettings
from uav_fusion.settings.nodes import DetectorSettings, FuserSettings
from uav_fusion.workers import core_count

_DRONE_LIBRARIES = "numpy numba scipy cv2 shapely pyproj onnxruntime rosbags av pymavlink"
_GROUND_LIBRARIES = "rasterio pyogrio pyulog safetensors huggingface_hub aiohttp"
# Up to this, a user is a system's, whose shared memory logind leaves alone.
_LAST_SYSTEM_UID = 999
# What the DDS profile asks for: a socket's buffers, and shared memory for a driver and a detector.
_SOCKET_BYTES, _SHARED_BYTES = 4 * 2**20, 2 * 128 * 2**20
_TRIAL_SIZE = (1280, 720)
_TRIAL_S = 1.0


def check_libraries() -> Iterator[Diagnosis]:
    yield Diagnosis("uav_fusion", f"{__version__}, Python {platform.python_version()}, {platform.machine()}")
    versions, absent = [], [name for name in _GROUND_LIBRARIES.split() if not find_spec(name)]
    if absent:
        yield Diagnosis("install", f"enough for a drone; the station and `map` need {', '.join(absent)} too")
    for name in [name for name in f"{_DRONE_LIBRARIES} {_GROUND_LIBRARIES}".split() if name not in absent]:
        try:
            version = getattr(import_module(name), "__version__", None) or metadata.version(name)
            versions.append(f"{name} {version}")
        except ImportError as error:
            yield fault(name, f"it cannot be loaded ({error}); run pip install {name}")
    yield Diagnosis("libraries", ", ".join(versions))


def check_buffers(
    limits: Path = Path("/proc/sys/net/core"), shared: Path = Path("/dev/shm")
) -> Iterator[Diagnosis]:
    """Linux's limits, under which DDS loses large frames."""
    small = [
        f"net.core.{limit.name}={_SOCKET_BYTES}"
        for limit in (limits / "rmem_max", limits / "wmem_max")
        if limit.is_file() and int(limit.read_text()) < _SOCKET_BYTES
    ]
    if small:
        yield fault(
            "UDP buffers", f"they are small, so large frames are lost; run sudo sysctl -w {' '.join(small)}"
        )
    if shared.is_dir() and (free := shutil.disk_usage(shared).free) < _SHARED_BYTES:
        yield fault(
            "shared memory",
            f"{shared} has {free // 2**20} MB free, and each node takes 128; in Docker, add --ipc=host",
        )


def check_lingering(uid: int, root: Path = Path("/")) -> Iterator[Diagnosis]:
    if uid <= _LAST_SYSTEM_UID or not (root / "run/systemd/seats").is_dir():
        return
    with suppress(KeyError):
        if not (root / "var/lib/systemd/linger" / (user := pwd.getpwuid(uid).pw_name)).exists():
            yield fault(
                "shared memory",
                f"logind may delete it when {user} last logs out, and a service then goes silent; "
                f"run sudo loginctl enable-linger {user}",
            )


def check_kernel_cache() -> Diagnosis:
    # It is never called, and so never compiled: numba only says where it would keep it.
    if folder := kernel(_never_called).stats.cache_path:  # type: ignore[attr-defined]
        beside = folder.endswith("__pycache__")
        return Diagnosis("kernels", "kept beside the package" if beside else f"kept in {Path(folder).parent}")
    return fault("kernels", "they are compiled at every start; set NUMBA_CACHE_DIR to a writable folder")


def check_second_look(on_fetch: Callable[[str], None] | None) -> Diagnosis:
    """A drone has no use for it, so its absence is no fault."""
    if not (find_spec("huggingface_hub") and find_spec("safetensors")):
        return Diagnosis("second look", "not installed, and not needed on a drone")
    from uav_fusion.objects.teacher import teacher_for

    return Diagnosis("second look", teacher_for(MappingSettings(), on_fetch)[1])


def compile_kernels(settings: DetectorSettings) -> Diagnosis:
    started_s = time.monotonic()
    warm_up_detector(settings)
    warm_up_fuser(FuserSettings())
    return Diagnosis("kernels", f"ready in {time.monotonic() - started_s:.1f} s")


def _never_called() -> None: ...


def measure_rate(settings: DetectorSettings, frame: Frame | None) -> Iterator[Diagnosis]:
    """The detector's work on `frame`, or on a made-up one. Decoding and DDS come on top."""
    source = "your frame" if frame else "a made-up frame"
    trial, finder = frame or _made_up_frame(), ElementFinder(for_live_frames(settings))
    lines_s = _seconds_for(lambda: observation_of(trial.info, finder.find_lines(trial)).to_json())
    width, height = trial.info.size
    yield Diagnosis("lines", f"{1 / lines_s:.1f} frames a second, on {source} of {width}×{height}")
    if settings.find_objects:
        found = finder.find_lines(trial)
        objects_s = _seconds_for(lambda: finder.find_objects(trial.info, found, trial.info.gsd_m))
        text = f"{objects_s:.2f} s a keyframe"
        if objects_s > 2 * settings.keyframe_period_s:
            text += ", so most keyframes would go with lines alone; `map` adds the rest after landing"
        yield Diagnosis("objects", text)
        if settings.objects.method != "rules" and find_spec("onnxruntime"):
            yield time_providers(settings.objects.model)
    yield Diagnosis("load", f"{os.getloadavg()[0]:.1f} while measuring; cores: {core_count()}")


def time_providers(model: str) -> Diagnosis:
    """The network alone, on each provider that is installed, and in each precision that is shipped."""
    picture, times_s, failures = _made_up_frame().image[:512, :512], {}, []
    for provider, precision in product(installed_providers(), ("",) if model else ("float32", "int8")):
        try:
            network = load_network(model, provider, precision)
            times_s[provider, precision] = _seconds_for(partial(network.probabilities, picture, BUILDING))
        except InputError as error:
            failures.append(str(error))
    parts = [f"{' '.join(way).strip()} {1e3 * seconds:.0f} ms" for way, seconds in times_s.items()]
    parts += dict.fromkeys(failures)
    if len(times_s) > 1:
        provider, precision = min(times_s, key=times_s.__getitem__)
        parts.append(f"the fastest is provider {provider}" + (precision and f" with precision {precision}"))
    return Diagnosis("providers", "; ".join(parts))


def _made_up_frame() -> Frame:
    sample, (width, height) = warm_up_frames()[0], _TRIAL_SIZE
    image = np.pad(sample.image, ((0, height), (0, width), (0, 0)), "symmetric")[-height:, -width:]
    return Frame(replace(sample.info, size=_TRIAL_SIZE), np.ascontiguousarray(image))


def _seconds_for(work: Callable[[], object]) -> float:
    times_s: list[float] = []
    while sum(times_s) < _TRIAL_S:
        started_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - started_s)
    return statistics.median(times_s)
