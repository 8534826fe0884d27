"""Mark the buildings and the stretches of road that lie in a flood."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import shapely

from uav_fusion.change.kinds import lies_in
from uav_fusion.elements import Element
from uav_fusion.objects.shapes import with_properties

# A roof stands clear of a flood, so water this near its walls counts.
_REACH_M = 3.0


def with_floods(elements: Sequence[Element], floods: Sequence[shapely.Geometry]) -> Iterator[Element]:
    flooded = shapely.union_all(floods).buffer(_REACH_M)
    for element in elements:
        if not flooded.intersects(element.shape):
            yield element
        elif element.class_name == "building":
            yield with_properties(element, flooded=True) if lies_in(flooded, element.shape) else element
        else:
            for shape, marks in ((element.shape & flooded, {"flooded": True}), (element.shape - flooded, {})):
                for part in filter(shapely.length, shapely.get_parts(shape)):
                    yield with_properties(
                        replace(element, shape=part), length_m=round(part.length, 1), **marks
                    )
