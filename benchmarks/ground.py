"""Judge `uav-fusion map` on real relief, against surveyed targets and against another program's surface."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import rasterio
from scipy.spatial.transform import Rotation
from tasks import run

from uav_fusion.geo import Camera, LocalFrame, Surface
from uav_fusion.inputs.control_points import ControlPoint, read_control_points
from uav_fusion.inputs.dem import Dem
from uav_fusion.mapping import read_mission

MAP = """
import sys
from multiprocessing import forkserver
from uav_fusion.cli import main
main(["map", *sys.argv[1:], "--no-second-look", "--overwrite"])
# A process is charged with its children's time only once it has waited for them.
forkserver._forkserver._stop()
"""


def children_cpu_s() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def make_map(out: str, *words: object) -> dict:
    start_s, before_s = time.monotonic(), children_cpu_s()
    subprocess.run(
        [sys.executable, "-c", MAP, *map(str, words), "--out", out], check=True, capture_output=True
    )
    report = json.loads(Path(out, "report.json").read_text())
    totals = report["totals"]
    print(
        f"{totals['frames_placed']} photos placed in {time.monotonic() - start_s:.1f} s, at "
        f"{(children_cpu_s() - before_s) / max(totals['frames_placed'], 1):.2f} CPU s each; "
        f"claims {totals['accuracy_m']} m, from {totals['accuracy_from']}"
    )
    return report


def offsets_m(out: str, points: list[ControlPoint]) -> tuple[np.ndarray, np.ndarray]:
    """Where the map shows each point, and where it was surveyed, as complex numbers."""
    with read_mission(out) as mission:
        frames = {f.info.name.lower(): mission.store.surface.drape(f) for f in mission.store.poses.on_map()}
        shown = [
            np.median(
                [frames[m.photo.lower()].to_ground(np.array([(m.x_px, m.y_px)]))[0] for m in point.marks],
                axis=0,
            )
            for point in points
        ]
        return np.array(shown) @ (1, 1j), mission.plane.to_metres([(p.lon, p.lat) for p in points]) @ (1, 1j)


def show_shape(left_m: np.ndarray) -> None:
    rms_m = [np.sqrt(np.mean(part**2)) for part in (left_m, np.sort(left_m)[:-1])]
    print(f"  shape: RMS {rms_m[0]:.2f} m; worst {left_m.max():.2f} m; RMS without that {rms_m[1]:.2f} m")


def targets(data: Path) -> None:
    """Swindale's RTK targets: from the photos alone, with every second target as control, and with all."""
    folder = data / "dev/surveys/swindale_north"
    points = sorted(read_control_points(folder / "gcp_list.txt"), key=lambda point: point.name)
    crs, *rows = (folder / "gcp_list.txt").read_text().splitlines()
    with tempfile.TemporaryDirectory() as out:
        make_map(out, folder)
        shown, true = offsets_m(out, points)
        print(f"  median error {np.median(abs(shown - true)):.2f} m")
        shown, true = shown - shown.mean(), true - true.mean()
        show_shape(abs(shown * np.vdot(shown, true) / np.vdot(shown, shown) - true))
        names = [point.name for point in points[::2]]
        Path(out, "half.txt").write_text("\n".join([crs, *(row for row in rows if row.split()[6] in names)]))
        make_map(out, folder, "--gcp", Path(out, "half.txt"), "--no-find-objects")
        print(
            f"  the others' median error {np.median(abs(np.subtract(*offsets_m(out, points[1::2])))):.2f} m"
        )
        for point in make_map(out, folder, "--gcp", folder / "gcp_list.txt", "--no-find-objects")[
            "control_points"
        ]:
            print("  left out:", *point.values())


def colmap(data: Path) -> None:
    """COLMAP's poses of the same photos, with its default features and no GPS but to choose the pairs."""
    import pycolmap

    folder = data / "dev/surveys/swindale_north"
    names = sorted(path.name for path in folder.glob("*.jpg"))
    with tempfile.TemporaryDirectory() as out:
        before_s, database = time.process_time(), Path(out, "colmap.db")
        pycolmap.logging.minloglevel = 2
        pycolmap.extract_features(database, folder, names, camera_mode=pycolmap.CameraMode.SINGLE)
        pycolmap.match_spatial(database, pairing_options=pycolmap.SpatialPairingOptions(max_num_neighbors=12))
        model = max(
            pycolmap.incremental_mapping(database, folder, out).values(), key=lambda m: m.num_reg_images()
        )
    print(
        f"{model.num_reg_images()} posed, at {(time.process_time() - before_s) / len(names):.1f} CPU s each"
    )
    images = {image.name.lower(): image for image in model.images.values() if image.has_pose}
    found, true = [], []
    for point in read_control_points(folder / "gcp_list.txt"):
        if len(marks := [mark for mark in point.marks if mark.photo.lower() in images]) > 1:
            found.append(triangulate([(images[m.photo.lower()], (m.x_px, m.y_px)) for m in marks]))
            true.append((*LocalFrame(-2.752, 54.51).to_metres((point.lon, point.lat))[0], point.height_m))
    ours, theirs = (np.array(each) - np.mean(each, axis=0) for each in (found, true))
    ours = Rotation.align_vectors(theirs, ours)[0].apply(ours)
    print(f"  on the {len(true)} targets that two photos show")
    show_shape(np.linalg.norm((ours * np.vdot(ours, theirs) / np.vdot(ours, ours) - theirs)[:, :2], axis=1))


def triangulate(marks: list) -> np.ndarray:
    normal, right = np.zeros((3, 3)), np.zeros(3)
    for image, pixel in marks:
        ray = image.cam_from_world().rotation.matrix().T @ (*image.camera.cam_from_img(np.add(pixel, 0.5)), 1)
        across = np.eye(3) - np.outer(ray, ray) / (ray @ ray)
        normal, right = normal + across, right + across @ image.projection_center()
    return np.linalg.solve(normal, right)


def relief(data: Path) -> None:
    """Tuniu's four oblique photos, against OpenDroneMap's poses and surface model of the whole survey."""
    folder = data / "dev/surveys/tuniu"
    (reference,) = json.loads((folder / "reference/reconstruction.json").read_text())
    lens, origin, dsm = (
        next(iter(reference["cameras"].values())),
        reference["reference_lla"],
        folder / "reference/dsm.tif",
    )
    with rasterio.open(dsm) as file:
        west, south, east, north = file.bounds
    for flags in ((), ("--dem", dsm)):
        with tempfile.TemporaryDirectory() as out:
            make_map(out, *sorted(folder.glob("*.jpg")), "--no-find-objects", *flags)
            with read_mission(out) as mission:
                shape = round((north - south) / 0.8), round((east - west) / 0.8)
                heights_m = Dem(dsm).heights(mission.plane.epsg, west, south, 0.8, shape).astype(float)
                known, truth = (
                    Surface(west, south, 0.8, each) for each in (heights_m, np.nan_to_num(heights_m))
                )
                zero, errors_m = (
                    np.append(
                        mission.plane.to_metres((origin["longitude"], origin["latitude"])), origin["altitude"]
                    ),
                    [],
                )
                for frame in map(mission.store.surface.drape, mission.store.poses.on_map()):
                    (shot,) = (
                        s
                        for name, s in reference["shots"].items()
                        if Path(name).stem.lower() == Path(frame.info.name).stem.lower()
                    )
                    size, side = frame.info.size, max(frame.info.size)
                    centre = (np.array(size) - 1) / 2 + side * np.array([lens["c_x"], lens["c_y"]])
                    distortion = tuple(lens[name] for name in ("k1", "k2", "p1", "p2", "k3"))
                    camera = Camera(
                        size, side * lens["focal_x"], side * lens["focal_y"], *centre, distortion=distortion
                    )
                    to_world = Rotation.from_rotvec(shot["rotation"]).inv()
                    pixels = np.mgrid[0.1:0.9:20j, 0.1:0.9:20j].reshape(2, -1).T * size
                    points = truth.intersect(
                        zero - to_world.apply(shot["translation"]), to_world.apply(camera.to_rays(pixels))
                    )
                    on_dsm = np.isfinite(known.height(points[:, :2]))
                    errors_m += np.linalg.norm(frame.to_ground(pixels) - points[:, :2], axis=1)[
                        on_dsm
                    ].tolist()
            print(
                f"  {'with' if flags else 'without'} the DSM: median {np.median(errors_m):.2f} m, "
                f"nine in ten {np.quantile(errors_m, 0.9):.1f} m"
            )


def no_fix(data: Path) -> None:
    """Eight photos of Swindale with no GPS, found in an orthophoto."""
    folder = data / "dev/localise/swindale_north"
    with tempfile.TemporaryDirectory() as out:
        placed = {
            frame["name"]
            for frame in make_map(
                out, folder / "frames", "--archive", folder / "map.tif", "--no-find-objects"
            )["placed"]
        }
        points = read_control_points(folder / "gcp_list.txt")
        points = [
            replace(p, marks=marks)
            for p in points
            if (marks := tuple(m for m in p.marks if m.photo in placed))
        ]
        print("  the targets' errors, m:", np.sort(abs(np.subtract(*offsets_m(out, points)))).round(1))


if __name__ == "__main__":
    run(__doc__, targets, relief, no_fix, colmap)
