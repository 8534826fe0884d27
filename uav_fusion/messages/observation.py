"""What was found in one frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from uav_fusion.elements import Element
from uav_fusion.elements.geojson import FORMAT_VERSION, collection_text, elements_of
from uav_fusion.errors import InputError
from uav_fusion.messages.frame import FrameInfo
from uav_fusion.messages.payloads import load_document

MAX_FEATURES = 25_000


def load_collection(text: str | bytes) -> dict[str, Any]:
    """An elements message as JSON, if it is within the limits. No shape is built yet."""
    collection = load_document(text, "the elements message", FORMAT_VERSION)
    features = collection.get("features")
    if isinstance(features, list) and len(features) > MAX_FEATURES:
        raise InputError(f"the elements message is over the limit of {MAX_FEATURES:,} features")
    return collection


@dataclass(frozen=True)
class Observation:
    """`elements` are in the frame's original pixels.

    `searched` names the classes that were looked for: only for those does absence mean anything.
    """

    info: FrameInfo
    elements: Sequence[Element]
    searched: tuple[str, ...] = ("line", "building", "road")

    def without(self, class_name: str) -> "Observation":
        return Observation(
            self.info,
            [element for element in self.elements if element.class_name != class_name],
            tuple(name for name in self.searched if name != class_name),
        )

    def to_json(self) -> str:
        """GeoJSON, in longitude and latitude when the frame has a view."""
        to_lonlat = self.info.view.to_lonlat if self.info.view else None
        members = self.info.to_members() | {"searched": list(self.searched)}
        return collection_text(self.elements, to_lonlat, **members)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Observation":
        collection = load_collection(text)
        info = FrameInfo.from_members(collection)
        to_pixels = None
        if collection.get("coordinate_frame") != "image":
            if info.view is None:
                raise InputError("the elements are not in pixels, and their frame has no view")
            to_pixels = info.view.to_pixels
        searched = collection.get("searched")
        if not isinstance(searched, list):
            raise InputError("the elements message does not say which classes were searched")
        return cls(info, elements_of(collection, to_pixels), tuple(map(str, searched)))
