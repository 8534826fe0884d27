"""Check a bag or a folder, and give the command that maps it."""

import shlex
from collections.abc import Callable, Mapping
from pathlib import Path

from uav_fusion.doctor.diagnoses import fault, section, spell_settings
from uav_fusion.doctor.topics import TopicCheck
from uav_fusion.errors import InputError
from uav_fusion.inputs.bags import Bag, is_bag
from uav_fusion.inputs.photos import printable
from uav_fusion.inputs.routing import route
from uav_fusion.messages.frame import Frame
from uav_fusion.runtime.progress_bar import progress_bar
from uav_fusion.settings.nodes import DetectorSettings
from uav_fusion.settings.offline import OfflineSettings


def check_recording(
    path: Path, remap: Mapping[str, str], settings: DetectorSettings, say: Callable[[str], None]
) -> Frame | None:
    """`say` gets each section as it is ready. Returns a frame for the speed trial."""
    name = printable(str(path))
    if is_bag(path):
        with Bag(path) as bag:
            routing = route(bag.topics, settings, bag.renamed(remap))
            check = TopicCheck(bag.topics, routing, settings, {t: bag.count([t]) for t in bag.topics})
            records, total = bag.records(routing.routes), bag.count(routing.routes)
            check.read(progress_bar("reading messages", records, total))
        say(section(name, [*(fault("bag", warning) for warning in bag.warnings), *check.listing({})]))
        for drone in routing.drones:
            say(section(drone, check.of_drone(drone)))
        if not (frame := check.frame):
            raise InputError(f"{path} gives no frame as it is; see above")
    else:
        from uav_fusion.doctor.photos import check_photos  # A drone lacks the libraries for it.

        diagnoses, frame = check_photos(path, settings)
        say(section(name, diagnoses))
    remaps = [word for old, new in remap.items() for word in ("--remap", f"{old}:={new}")]
    flags = {key: value for key, value in settings.non_defaults().items() if key in OfflineSettings.specs()}
    command = shlex.join(["uav-fusion", "map", name, "--out", "map/", *remaps])
    say(f"to map it\n  {command} {spell_settings(flags, as_parameters=False)}".rstrip() + "\n")
    return frame
