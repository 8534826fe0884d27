"""`uav-fusion map`: the work of all three nodes on recordings, as fast as it can go."""

import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

from uav_fusion.batch.map_inputs import MapInputs, Source
from uav_fusion.batch.map_report import MapReport
from uav_fusion.errors import InputError
from uav_fusion.geo import GroundView
from uav_fusion.imaging.files import write_image
from uav_fusion.inputs.crs_names import crs_of
from uav_fusion.mapping import Mission, MissionImport, read_mission
from uav_fusion.mapping.exports import export, preview
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.messages.observation import Observation
from uav_fusion.objects.teacher import Teacher, teacher_for
from uav_fusion.onboard.finder import ElementFinder
from uav_fusion.onboard.keyframing import KeyframeChooser
from uav_fusion.settings.mapping import FORMATS, SLOW_FORMATS
from uav_fusion.settings.nodes import DetectorSettings
from uav_fusion.settings.offline import OfflineSettings
from uav_fusion.workers import WorkerPool


def teacher_of(
    settings: OfflineSettings, report: MapReport, on_fetch: Callable[[str], None]
) -> Teacher | None:
    """What the rules find is left alone, so that their reasons stay the whole story."""
    if not settings.find_objects or settings.objects.method == "rules":
        report.second_look = "there is no second look, since the network is not used"
        return None
    teacher, report.second_look = teacher_for(settings, on_fetch)
    if settings.second_look and not teacher:
        report.note(report.second_look)
    return teacher


def map_into(
    mission: Mission, inputs: MapInputs, folder: Path, out: Path, settings: OfflineSettings, pool: WorkerPool
) -> dict[str, Any]:
    """Write the results in `folder`, from where they will move to `out`, and return what report.json holds.

    Frames are adjusted before they are searched, since only then is a photo's scale sure.
    """
    detector = settings.of_node(DetectorSettings)
    mission.set_fused_look(settings.product, settings.despeckle)
    imports = [_take_mission(path, mission, inputs.report) for path in inputs.missions]
    _store_keyframes(mission, inputs, KeyframeChooser(detector), pool)
    if inputs.control:
        mission.set_control(
            [
                (point, {mission.as_known(info).id: at for info, at in marks})
                for point, marks in inputs.control
            ]
        )
    mission.adjust(pool.progress)
    mission.paint(pool.progress)
    crs = crs_of(settings.crs) if settings.crs else None
    # GDAL keeps to one core for much of a raster's time, so the other cores look for elements meanwhile.
    with ThreadPoolExecutor(1) as writer:
        rasters = writer.submit(export, mission, folder, ["tif"], crs)
        _observe(mission, ElementFinder(detector), pool)
        rasters.result()
    mission.finish(pool.progress)
    for each in imports:
        each.lay_reviews()

    if settings.known and not mission.totals()["known_buildings"].keys() - {"not_seen"}:
        inputs.report.note(f"no building of {settings.known} was seen; check that it is of this ground")
    # What `export` has added to an earlier map must not stay behind, out of date.
    formats = [name for name in FORMATS if name not in SLOW_FORMATS or (out / f"map.{name}").exists()]
    export(mission, folder, set(formats) - {"tif"}, crs, pool, out.resolve().name)
    write_image(folder / "preview.jpg", preview(mission))
    document = inputs.report.document(mission, settings.camera_delay_s) | {"settings": settings.as_options()}
    (folder / "report.json").write_text(json.dumps(document, indent=1, allow_nan=False) + "\n")
    return document


def _take_mission(path: Path, mission: Mission, report: MapReport) -> MissionImport:
    with read_mission(path) as source:
        taken = MissionImport(source, mission)
    for info, reason in taken.damaged.items():
        report.skip(info.id.drone, info.label, reason)
    return taken


def _store_keyframes(mission: Mission, inputs: MapInputs, chooser: KeyframeChooser, pool: WorkerPool) -> None:
    def encode(source: Source) -> tuple[Source, Keyframe | InputError]:
        try:
            settings = chooser.settings
            if (photo := source.photo) and settings.keyframe_quality >= OfflineSettings().keyframe_quality:
                jpeg = photo.plain_jpeg(settings.keyframe_side_px)
                if keyframe := Keyframe.of_jpeg(mission.as_known(photo.info), jpeg):
                    return source, keyframe
            frame = source.load()
            if not frame.image.any() and isinstance(frame.info.view, GroundView):
                raise InputError("it holds no data")
            return source, chooser.encode(replace(frame, info=mission.as_known(frame.info)))
        except InputError as error:
            return source, error

    noted = len(inputs.report.notes)
    for source, keyframe in pool.map("reading", encode, inputs, inputs.total):
        if isinstance(keyframe, Keyframe):
            mission.add_keyframe(keyframe)
        else:
            inputs.report.skip(source.drone, source.name, str(keyframe))
    if not mission.counts()["keyframes"]:
        causes = [skipped["reason"] for skipped in inputs.report.skipped] + inputs.report.notes[noted:]
        raise InputError(f"no frame could be read: {causes[0] if causes else 'the inputs hold none'}")


def _observe(mission: Mission, finder: ElementFinder, pool: WorkerPool) -> None:
    def observe(key: int) -> Observation:
        keyframe, gsd_m = mission.keyframe(key)
        return finder.observe_picture(keyframe.info, keyframe.picture(), gsd_m, keyframe.db_per_tone)

    # A detector that was short of time looked for lines only.
    unsearched = mission.unsearched(fewer_classes_than=2 if finder.settings.find_objects else 1)
    for key in unsearched if finder.settings.find_objects else ():
        if mission.sensor_of(key) == "sar":
            finder.learn_water(*mission.keyframe(key))
    for observation in pool.map("finding elements", observe, unsearched):
        mission.add_observation(observation)
