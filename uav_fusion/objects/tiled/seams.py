"""Join what overlapping windows found into one result, with nothing cut, lost or doubled at their seams."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import shapely

from uav_fusion.elements import Element, shapes_of
from uav_fusion.imaging.windows import PixelBox, Window
from uav_fusion.objects.roads.centre_lines import linked_groups
from uav_fusion.objects.shapes import frame_box, polygon_parts, with_properties

# How far apart two windows may place one thing, in the pixels that the search works in.
_TOLERANCE_PX = {"road": 5.0, "line": 1.0}
_OUTLINE_TOLERANCE_PX = 2.0


@dataclass(frozen=True)
class _Piece:
    element: Element
    window: Window
    whole: bool


class Seams:
    """Passes on what lies well inside a window's core, and holds the rest until every window is in.

    Shapes are in the pixels of an image of `size`, whose pixels are `gsd_m`; the search worked in pixels
    `coarseness` times as large.
    """

    def __init__(self, size: tuple[int, int], gsd_m: float, coarseness: float) -> None:
        self._size, self._gsd_m, self._coarseness = size, gsd_m, coarseness
        self._rim = frame_box(size).boundary
        self._held: dict[str, list[_Piece]] = defaultdict(list)

    def settled(self, window: Window, elements: Sequence[Element]) -> list[Element]:
        """Those of a window's elements that no other window can change."""
        band = _TOLERANCE_PX["road"] * self._coarseness
        inner, outer = self._area(window.core, -band), self._area(window.core, band)
        in_view = self._area(window.box, -band)
        shapes = shapes_of(elements)
        is_settled = shapely.contains(inner, shapes)
        for element in compress(elements, ~is_settled):
            if outer.intersects(element.shape):
                piece = _Piece(element, window, in_view.contains(element.shape))
                self._held[element.class_name].append(piece)
        return list(compress(elements, is_settled))

    def joined(self) -> list[Element]:
        """Everything that was held."""
        return [
            element
            for name, pieces in self._held.items()
            for element in (self._paths(pieces, name) if name in _TOLERANCE_PX else self._outlines(pieces))
        ]

    def _area(self, box: PixelBox, growth: float) -> shapely.Polygon:
        """A box grown at its seams. At the image's own edge it is left open."""
        seams = np.not_equal(box, (0, 0, *self._size))
        return shapely.box(*(np.subtract(box, 0.5) + np.where(seams, growth, 1) * (-1, -1, 1, 1)))

    def _outlines(self, pieces: list[_Piece]) -> Iterator[Element]:
        shapes = np.array([piece.element.shape for piece in pieces], object)
        one, other = shapely.STRtree(shapes).query(shapes, "intersects")
        areas = shapely.area(shapes)
        shared = shapely.area(shapely.intersection(shapes[one], shapes[other]))
        partial = np.array([not piece.whole for piece in pieces])
        same = shared > np.where(partial[one] & partial[other], 0, 0.3) * np.minimum(areas[one], areas[other])
        for members in linked_groups(len(pieces), one[same], other[same]):
            group = [pieces[index] for index in members]
            owned = [piece.element.shape.intersection(self._area(piece.window.core, 0)) for piece in group]
            best = group[int(np.argmax(shapely.area(owned)))]
            if not any(part.area for part in owned):
                continue
            if all(piece.whole for piece in group if piece.window == best.window):
                yield from (piece.element for piece in group if piece.window == best.window)
                continue
            tolerance = _OUTLINE_TOLERANCE_PX * self._coarseness
            for shape in polygon_parts(shapely.union_all(owned).simplify(tolerance)):
                area_m2, cut = round(shape.area * self._gsd_m**2, 1), shape.distance(self._rim) < tolerance
                yield with_properties(replace(best.element, shape=shape), area_m2=area_m2, cut=cut)

    def _paths(self, pieces: list[_Piece], class_name: str) -> Iterator[Element]:
        tolerance = _TOLERANCE_PX[class_name] * self._coarseness
        parts = _link_paths(self._clip(pieces, tolerance), tolerance)
        ends = defaultdict(list)
        for index, part in enumerate(parts):
            for end in (0, -1):
                ends[part.element.shape.coords[end]].append(index)
        pairs = np.array([pair for pair in ends.values() if _continue(*(parts[i] for i in pair))], int)
        for members in linked_groups(len(parts), *pairs.reshape(-1, 2).T):
            elements = [parts[index].element for index in members]
            longest = max(elements, key=lambda element: element.shape.length)
            merged = shapely.line_merge(shapely.MultiLineString([element.shape for element in elements]))
            for shape in shapely.get_parts(merged.simplify(self._coarseness)):
                cut = {"cut": shape.distance(self._rim) < tolerance} if "cut" in longest.properties else {}
                yield with_properties(replace(longest, shape=shape), **cut)

    def _clip(self, pieces: list[_Piece], tolerance: float) -> list[_Piece]:
        """Cut a little beyond the core, so that a road along a seam is kept by at least one window."""
        return [
            replace(piece, element=replace(piece.element, shape=part))
            for piece in pieces
            for part in shapely.get_parts(piece.element.shape & self._area(piece.window.core, tolerance))
            if part.length > 0
        ]


def _link_paths(pieces: list[_Piece], tolerance: float) -> list[_Piece]:
    """Remove from each path what an earlier window already has, and tie its new ends to that."""
    tree = shapely.STRtree([piece.element.shape for piece in pieces])
    kept: list[list[_Piece]] = []
    for index, piece in enumerate(pieces):
        shape = piece.element.shape
        near = (other for other in np.sort(tree.query(shape, "dwithin", tolerance)) if other < index)
        earlier = [
            part.element.shape for other in near for part in kept[other] if part.window != piece.window
        ]
        if piece.element.class_name == "line":
            earlier = [line for line in earlier if (shape & line.buffer(tolerance)).length > 2.5 * tolerance]
        if not earlier:
            kept.append([piece])
            continue
        known = shapely.MultiLineString(earlier)
        tips = shapely.MultiPoint([line.coords[end] for line in earlier for end in (0, -1)])
        kept.append([])
        for part in shapely.get_parts(shape.difference(known.buffer(tolerance))):
            if part.length > 0:
                points = list(part.coords)
                for end in (0, -1):
                    tip = shapely.Point(points[end])
                    if tip.distance(known) < 1.01 * tolerance:
                        target = tips if tip.distance(tips) < 2 * tolerance else known
                        points[end] = shapely.shortest_line(tip, target).coords[1]
                if (line := shapely.LineString(points)).length > 0:
                    kept[-1].append(replace(piece, element=replace(piece.element, shape=line)))
    return [part for parts in kept for part in parts]


def _continue(*pieces: _Piece) -> bool:
    """Whether the paths that end at one point are two halves of one."""
    windows = {piece.window for piece in pieces}
    return (
        len(pieces) == len(windows) == 2 and len({p.element.properties.get("observed") for p in pieces}) == 1
    )
