"""The stages that make the map's elements."""

from collections.abc import Sequence

import shapely

from uav_fusion.elements import Element
from uav_fusion.mapping.merging import Merged
from uav_fusion.mapping.merging.pieces import join_pieces
from uav_fusion.mapping.plane import CELL_M, Square, grow, square_box, squares_under
from uav_fusion.mapping.stages.stage import Stage
from uav_fusion.mapping.store.pieces import IN_PIECES
from uav_fusion.mapping.store.work import Task
from uav_fusion.mapping.workshop import Workshop


def _around(square: Square) -> list[Square]:
    return squares_under(grow(square_box(square, CELL_M), 1), CELL_M)


def _scope(shop: Workshop, tasks: Sequence[Task]) -> tuple[Square, shapely.Geometry]:
    return tasks[0].square, shop.store.elements.reach_of_buildings(square_box(tasks[0].square, CELL_M))


def _keep_merged(shop: Workshop, job: tuple[Square, shapely.Geometry], merged: Merged) -> None:
    store, square = shop.store, job[0]
    store.elements.replace(square_box(square, CELL_M), merged.elements)
    store.elements.mark_merged(square, merged.covered_m2)
    if store.pieces.replace(square, "water", merged.water):
        store.work.mark("join")
    if store.known.count():
        store.work.mark("align")


def _keep_lines(shop: Workshop, task: Task, lines: list[Element]) -> None:
    shop.store.elements.replace(square_box(task.square, CELL_M), lines, lines=True)


def _keep_changes(shop: Workshop, task: Task, changes: list[Element]) -> None:
    store = shop.store
    floods = store.pieces.floods_around(task.square)
    if store.pieces.replace(task.square, "change", changes):
        store.work.mark("join")
        if floods != store.pieces.floods_around(task.square):
            store.work.mark("merge", store.elements.merged_among(_around(task.square)))


def _look(shop: Workshop, task: Task) -> dict[int, bytes]:
    assert shop.equipment.teacher
    return shop.second_look.look(shop.equipment.teacher, task.square)


def _keep_look(shop: Workshop, task: Task, found: dict[int, bytes]) -> None:
    store = shop.store
    store.looks.put(task.square, found)
    if found:
        merged = store.elements.merged_among(_around(task.square))
        store.work.mark("merge", merged)
        store.work.mark(
            "compare", [each for each in merged if store.poses.flights_over(square_box(each, CELL_M))[1:]]
        )


def _keep_joined(shop: Workshop, _: Task, joined: dict[str, list[Element]]) -> None:
    for name, elements in joined.items():
        shop.store.elements.replace_class(name, elements)


STAGES = {
    "merge": Stage("merging", lambda shop, job: shop.merger.merge(*job), _keep_merged, _scope),
    "lines": Stage("merging lines", lambda shop, task: shop.merger.lines(task.square), _keep_lines),
    "compare": Stage("finding changes", lambda shop, task: shop.merger.changes(task.square), _keep_changes),
    "look": Stage("second look", _look, _keep_look),
    "join": Stage(
        "joining water and changes",
        lambda shop, _: {name: join_pieces(shop.store.pieces.of_class(name)) for name in IN_PIECES},
        _keep_joined,
    ),
    "align": Stage(
        "laying the known buildings",
        lambda shop, _: shop.merger.known.align(),
        lambda shop, _, found: shop.merger.known.keep(found),
    ),
}
