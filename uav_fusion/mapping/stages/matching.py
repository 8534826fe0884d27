"""The stages that find a frame's tie points."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uav_fusion.imaging.sharpness import BLURRED_BELOW, is_blurred
from uav_fusion.mapping.matching.localisation import Located
from uav_fusion.mapping.matching.matcher import Examined
from uav_fusion.mapping.matching.neighbours import neighbours_of
from uav_fusion.mapping.matching.sar import match_to_mosaic
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.stages.invalidation import take_off_map
from uav_fusion.mapping.stages.placing import place
from uav_fusion.mapping.stages.stage import Stage
from uav_fusion.mapping.store import Store
from uav_fusion.mapping.store.records import ARCHIVE
from uav_fusion.mapping.store.work import Task
from uav_fusion.mapping.tie_points import KeyPair, TiePoints
from uav_fusion.mapping.workshop import Workshop
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.messages.match import Match

_BLUR_NEIGHBOURS = 4


def _read_piece(shop: Workshop, number: int) -> Keyframe:
    assert shop.archive
    return Keyframe.encode(shop.archive.frame(number), quality=95)


def _keep_piece(shop: Workshop, _: object, piece: Keyframe) -> None:
    records = shop.store.records
    with records.transaction():
        key = records.register(piece.info, flight=ARCHIVE)
        records.add_keyframe(piece)
    place(shop, records.entry(key))


def _examine(shop: Workshop, task: Task) -> tuple[int, Examined] | None:
    frame = shop.store.poses.get(task.x)
    return (frame.picture_width, shop.matcher.examine(frame)) if frame and not frame.redundant else None


def _keep_examined(shop: Workshop, task: Task, result: tuple[int, Examined] | None) -> None:
    store = shop.store
    if not (result and (frame := store.poses.get(task.x)) and frame.picture_width == result[0]):
        return
    outline, sharpness, features = result[1]
    store.poses.put(replace(frame, outline=outline or frame.outline, sharpness=sharpness))
    if features:
        store.ties.put_features(frame.key, features)
    store.work.mark_frames("match" if features else "adjust", [frame.key])
    # Its elements came first, and it had no picture to register.
    if frame.sensor == "sar" and frame.adjusted:
        store.work.mark_frames("register", [frame.key])


def _choose_pairs(shop: Workshop, tasks: Sequence[Task]) -> tuple[int, list[KeyPair]]:
    """A neighbour that is still to be examined will choose this frame in its turn."""
    store, key = shop.store, tasks[0].x
    if not (frame := store.poses.get(key)) or frame.redundant or not frame.picture_width:
        return key, []
    if _is_blurred(store, frame):
        take_off_map(shop, key, "it is blurred")
        return key, []
    others = set(neighbours_of(frame, store.poses)) - store.ties.tried_with(key)
    others -= set(store.work.frames_due("examine", others))
    # Of two frames that choose each other, one does the work.
    waiting = store.poses.among(store.work.frames_due("match", [other for other in others if other > key]))
    others -= {other.key for other in waiting if key in neighbours_of(other, store.poses)}
    return key, [(min(key, other), max(key, other)) for other in sorted(others)]


def _is_blurred(store: Store, frame: PosedFrame) -> bool:
    if frame.sharpness >= BLURRED_BELOW or frame.matched or frame.archived:
        return False
    around = {
        key
        for way in (store.poses.before, store.poses.after)
        for key in way(frame, _BLUR_NEIGHBOURS, has_picture=True)
    }
    examined = store.poses.among(around - set(store.work.frames_due("examine", around)))
    return is_blurred(frame.sharpness, float(np.median([each.sharpness for each in (frame, *examined)])))


def _keep_ties(shop: Workshop, job: tuple[int, list[KeyPair]], ties: dict[KeyPair, TiePoints | None]) -> None:
    store, key = shop.store, job[0]
    frames = {frame.key: frame for frame in store.poses.among({key}.union(*ties))}
    order = [flight.key for flight in store.records.flights()]
    movers = [key] if key in frames and not frames[key].adjusted else []
    for pair in filter(set(frames).issuperset, ties):
        store.ties.put(pair, ties[pair])
        if ties[pair]:
            movers.append(max(pair, key=lambda each: (order.index(frames[each].flight), each == key)))
    store.work.mark_frames("adjust", set(movers))


def _locate(shop: Workshop, task: Task) -> tuple[Located, Keyframe | None] | None:
    frame = shop.store.poses.get(task.x)
    if not frame or frame.shown or not frame.picture_width or not (found := shop.locator.locate(frame)):
        return None
    return found, _read_piece(shop, found.reference) if found.is_piece else None


def _keep_located(shop: Workshop, task: Task, result: tuple[Located, Keyframe | None] | None) -> None:
    if not result:
        return
    (found, piece), store = result, shop.store
    if piece:
        _keep_piece(shop, None, piece)
    reference = (store.records.key_of(str(piece.info.id)) or 0) if piece else found.reference
    tie = (
        {(reference, task.x): found.tie} if reference < task.x else {(task.x, reference): found.tie.swapped()}
    )
    _keep_ties(shop, (task.x, []), dict(tie))


def _keep_matches(shop: Workshop, task: Task, matches: list[Match]) -> None:
    for match in matches:
        shop.store.records.add_match(match)
    if matches:
        place(shop, shop.store.records.entry(task.x))


STAGES = {
    "archive": Stage("reading the archive", lambda shop, task: _read_piece(shop, task.x), _keep_piece),
    "examine": Stage("finding features", _examine, _keep_examined),
    "match": Stage("matching", lambda shop, job: shop.matcher.match(job[1]), _keep_ties, _choose_pairs),
    "locate": Stage("searching for frames with no fix", _locate, _keep_located),
    "register": Stage(
        "fusing",
        lambda shop, task: match_to_mosaic(shop.store, shop.orthorectifier, shop.equipment.radar, task.x),
        _keep_matches,
    ),
}
