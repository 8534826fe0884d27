"""The whole pipeline on recordings, as fast as it can go."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from uav_fusion.errors import InputError
from uav_fusion.geo import GroundView
from uav_fusion.imaging.files import write_image
from uav_fusion.mapping import Mission
from uav_fusion.mapping.crew import Crew
from uav_fusion.objects.shapes import moved
from uav_fusion.pipeline.finder import Finder
from uav_fusion.pipeline.keyframing import KeyframeChooser
from uav_fusion.pipeline.map_inputs import Inputs, Source
from uav_fusion.pipeline.map_report import Report, preview
from uav_fusion.recordings.frames import Frame
from uav_fusion.recordings.keyframe import Keyframe
from uav_fusion.recordings.observation import Observation
from uav_fusion.settings.nodes import DetectorSettings, FuserSettings
from uav_fusion.settings.offline import OfflineSettings


def map_into(mission: Mission, inputs: Inputs, settings: OfflineSettings, crew: Crew, report: Report) -> None:
    """Frames are placed before they are searched, since only then is a photo's scale sure."""
    detector = settings.of_node(DetectorSettings)
    _store_keyframes(mission, inputs, KeyframeChooser(detector), crew, report)
    mission.adjust(crew)
    _fuse(mission, settings.of_node(FuserSettings), crew)
    _observe(mission, Finder(detector), crew)
    mission.finish(crew)


def write_results(
    mission: Mission, folder: Path, settings: OfflineSettings, report: Report
) -> dict[str, Any]:
    """Returns what report.json holds."""
    mission.export(folder)
    write_image(folder / "preview.jpg", preview(mission))
    document = report.document(mission) | {"settings": settings.as_options()}
    (folder / "report.json").write_text(json.dumps(document, indent=1, allow_nan=False) + "\n")
    return document


def _store_keyframes(
    mission: Mission, inputs: Inputs, chooser: KeyframeChooser, crew: Crew, report: Report
) -> None:
    def encoded(source: Source) -> tuple[Source, Keyframe | InputError]:
        try:
            frame = source.load()
            if not frame.image.any() and isinstance(frame.info.view, GroundView):
                raise InputError("it holds no data")
            return source, chooser.encode(replace(frame, info=mission.records.as_known(frame.info)))
        except InputError as error:
            return source, error

    for source, keyframe in crew.map("reading", encoded, inputs, inputs.total):
        if isinstance(keyframe, Keyframe):
            mission.add_keyframe(keyframe)
        else:
            report.skip(source.drone, source.name, str(keyframe))
    if not mission.counts()["keyframes"]:
        causes = [skipped["reason"] for skipped in report.skipped] + report.notes
        raise InputError(f"no frame could be read: {causes[0] if causes else 'the inputs hold none'}")


def _fuse(mission: Mission, settings: FuserSettings, crew: Crew) -> None:
    if unfused := mission.layout.keys(
        "sensor = 'sar' AND shown AND picture_width AND NOT (matched OR surplus)"
    ):
        from uav_fusion.pipeline.fuser import Fuser
        from uav_fusion.pipeline.map_fusion import sar_matches

        for matches in crew.map("fusing", partial(sar_matches, mission, Fuser(settings)), unfused):
            for match in matches:
                mission.add_match(match)


def _observe(mission: Mission, finder: Finder, crew: Crew) -> None:
    def observed(key: int) -> Observation:
        keyframe, placement = mission.records.keyframe(key), mission.layout.get(key)
        view = None
        if placement and placement.shown:
            view = GroundView(keyframe.picture_size, mission.derived.plane.to_lonlat(placement.corners()))
        # Without a view, the setting gsd_m is of the frame at its original size.
        size = keyframe.picture_size if view else keyframe.info.size
        found = finder.observe(Frame(replace(keyframe.info, size=size, view=view), keyframe.picture()))
        return Observation(
            keyframe.info,
            moved(found.elements, keyframe.to_original) if view else found.elements,
            found.searched,
        )

    # A detector that was short of time looked for lines only.
    wanted = 2 if finder.settings.find_objects else 1
    mapped = mission.layout.keys("shown AND NOT (archived OR surplus) AND picture_width ORDER BY frame")
    keys = mapped or mission.records.column("SELECT frame FROM keyframes")
    unsearched = [key for key in keys if len(mission.records.searched(key)) < wanted]
    for observation in crew.map("finding elements", observed, unsearched):
        mission.add_observation(observation)
