"""A made-up suburb with known houses and one road, and flights over it whose sightings are the truth."""

from dataclasses import dataclass, replace
from functools import cache

import cv2
import numpy as np
import shapely
from PIL import Image
from shapely.affinity import rotate

from uav_fusion.elements import Element
from uav_fusion.geo import Camera, CameraView, GroundView, LocalFrame, Pose, camera_rotation, corner_pixels
from uav_fusion.messages.frame import Frame, FrameId, FrameInfo
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.messages.observation import Observation

JUNE_NS = 1_780_000_000 * 10**9
DAY_NS = 86_400 * 10**9
# From 100 m it sees 128×96 m, at 0.4 m a pixel.
CAMERA = Camera((320, 240), 250.0, 250.0, 159.5, 119.5)
HOUSES = tuple(
    rotate(shapely.box(east - 7, north - 5, east + 7, north + 5), east + 2 * north)
    for east in (-75, -40, 30, 70)
    for north in (-70, -22, 25, 66)
)
ROAD = shapely.LineString([(-5, -160), (-5, 160)])
HALF_M, GSD_M = 160, 0.4


@cache
def picture_of(houses, seed=0):
    """North up and centred on the origin."""
    rng, side = np.random.default_rng(seed), round(2 * HALF_M / GSD_M)
    grain = sum(
        cv2.resize(rng.normal(0, 13, (n, n)), (side, side), interpolation=cv2.INTER_CUBIC)
        for n in (40, 100, 220)
    )
    picture = np.clip(grain[..., None] + (80, 115, 70), 20, 235).astype(np.uint8)
    for shape, colour in [(ROAD.buffer(3.5), (150, 150, 155)), *((house, (190, 85, 70)) for house in houses)]:
        pixels = (np.array(shape.exterior.coords) * (1, -1) + HALF_M) / GSD_M - 0.5
        cv2.fillPoly(picture, [np.rint(pixels * 16).astype(np.int32)], colour, cv2.LINE_AA, 4)
    return picture


@dataclass(frozen=True)
class Shot:
    """`truth` is where the camera was. The frame's own view is where it believed itself to be."""

    frame: Frame
    truth: object
    observation: Observation

    @property
    def keyframe(self):
        return Keyframe.encode(self.frame, quality=92)


@dataclass(frozen=True)
class Suburb:
    plane: LocalFrame = LocalFrame(11.39, 47.27)  # noqa: RUF009
    houses: tuple = HOUSES
    seed: int = 0

    def view(self, east, north, heading=0, height_m=100, pitch=-90, roll=0, camera=CAMERA):
        lon, lat = self.plane.to_lonlat((east, north))[0]
        return CameraView(camera, Pose(lon, lat, height_m, camera_rotation(heading, pitch, roll)))

    def patch(self, east, north, size=(240, 240), gsd_m=0.5):
        corners = ((corner_pixels(size) + 0.5) - np.divide(size, 2)) * (gsd_m, -gsd_m) + (east, north)
        return GroundView(size, self.plane.to_lonlat(corners))

    def render(self, view):
        columns, rows = (side // 8 + 1 for side in view.size)
        nodes = np.indices((rows + 1, columns + 1))[::-1].reshape(2, -1).T * 8 - 4.5
        source = (self.plane.to_metres(view.to_lonlat(nodes)) * (1, -1) + HALF_M) / GSD_M - 0.5
        fine = cv2.resize(source.reshape(rows + 1, -1, 2).astype(np.float32), None, fx=8, fy=8)
        lookup = fine[8 : 8 + view.size[1], 8 : 8 + view.size[0]]
        return cv2.remap(
            picture_of(self.houses, self.seed), lookup, None, cv2.INTER_CUBIC, None, cv2.BORDER_REFLECT
        )

    def sightings(self, view, extra=()):
        frame, found = shapely.Polygon(corner_pixels(view.size)), []
        walls = [shapely.LineString(house.exterior.coords[:2]) for house in self.houses]
        for name, shapes in (
            ("building", (*self.houses, *extra)),
            ("road", [ROAD.segmentize(20)]),
            ("line", walls),
        ):
            for shape in shapely.transform(
                shapes, lambda metres: view.to_pixels(self.plane.to_lonlat(metres))
            ):
                if not (part := shape.intersection(frame)).is_empty:
                    found.append(
                        Element(part, name, 0.8, {"width_m": 7.0, "observed": True} if name == "road" else {})
                    )
        return found

    def shot(
        self,
        truth,
        told=None,
        drone="alpha",
        sequence=0,
        start_ns=JUNE_NS,
        gain=1.0,
        extra=(),
        sensor="optical",
    ):
        frame_id = FrameId(drone, sensor, str(start_ns), sequence)
        info = FrameInfo(frame_id, start_ns + sequence * 3 * 10**9, truth.size, told or truth)
        image = cv2.convertScaleAbs(self.render(truth), alpha=gain)
        return Shot(Frame(info, image), truth, Observation(info, self.sightings(truth, extra)))

    def leg(self, east, drone="alpha", heading=0, bias=(0, 0), norths=(-60, -20, 20, 60), first=0, **options):
        """Along a meridian, with a GPS that is off by `bias`."""
        return [
            self.shot(
                self.view(east, north, heading),
                self.view(east + bias[0], north + bias[1], heading),
                drone,
                number,
                **options,
            )
            for number, north in enumerate(norths, first)
        ]

    def shapes(self, features, name="building"):
        """In metres."""
        chosen = [shapely.geometry.shape(f["geometry"]) for f in features if f["properties"]["class"] == name]
        return list(shapely.transform(np.array(chosen, object), self.plane.to_metres)) if chosen else []

    def errors_m(self, mission, shots):
        """For each shot, the mean step from its true corners to where the mission has them."""
        rings = {
            f["properties"]["id"]: f["geometry"]["coordinates"][0][:4] for f in mission.frames()["features"]
        }
        to_metres = self.plane.to_metres
        return np.array(
            [to_metres(rings[str(s.frame.info.id)]) - to_metres(s.truth.footprint()) for s in shots]
        )


def retold(shot, **changes):
    """The shot with other values in its frame's description."""
    info = replace(shot.frame.info, **changes)
    return Shot(Frame(info, shot.frame.image), shot.truth, replace(shot.observation, info=info))


def add(mission, shots):
    for shot in shots:
        mission.add_keyframe(shot.keyframe)
        mission.add_observation(shot.observation)


def fly(mission, shots):
    """As the station does: each frame is worked on before the next arrives."""
    for shot in shots:
        add(mission, [shot])
        while mission.update():
            pass


def iou(first, second):
    return first.intersection(second).area / first.union(second).area


def save_photo(path, image, lonlat=None, xmp=None, exif=None, top=None, second=0, gps=None):
    """Its focal length is 250 px at 320×240. `xmp` holds DJI's tags; the others are by number."""
    tags = Image.Exif()
    tags.update(top or {})
    tags[0x8769] = {
        key: value
        for key, value in {
            0x9003: f"2026:06:01 10:{second // 60:02}:{second % 60:02}",
            0x920A: 5.0,
            0xA20E: 500.0,
            0xA210: 3,
            0xA002: 320,
            0xA003: 240,
            **(exif or {}),
        }.items()
        if value is not None
    }
    if lonlat is not None:
        lon, lat = (
            (float(int(abs(v))), float(int(abs(v) * 60 % 60)), round(abs(v) * 3600 % 60, 4))
            for v in map(float, lonlat)
        )
        tags[0x8825] = {1: "NS"[int(lonlat[1] < 0)], 2: lat, 3: "EW"[int(lonlat[0] < 0)], 4: lon} | (
            gps or {}
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(image).save(path, "JPEG", quality=92, exif=tags)
    if xmp:
        names = {(name if ":" in name else f"drone-dji:{name}"): value for name, value in xmp.items()}
        body = (
            b"http://ns.adobe.com/xap/1.0/\0<rdf:Description %s/>"
            % " ".join(f'{k}="{v}"' for k, v in names.items()).encode()
        )
        data = path.read_bytes()
        path.write_bytes(data[:2] + b"\xff\xe1" + (len(body) + 2).to_bytes(2, "big") + body + data[2:])
    return path


def save_flight(folder, shots, tagged=True):
    for number, shot in enumerate(shots):
        pose = shot.frame.info.view.pose
        xmp = {
            "RelativeAltitude": pose.height_m,
            "GimbalPitchDegree": -90,
            "GimbalYawDegree": pose.heading_deg,
        }
        save_photo(
            folder / f"DJI_{number:04}.JPG",
            shot.frame.image,
            (pose.lon, pose.lat),
            xmp if tagged else None,
            second=3 * number,
        )
    return folder
