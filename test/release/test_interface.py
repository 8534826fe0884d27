"""A program written against a release keeps working."""

import numpy as np
import pytest
from release import interface
from scenes import blocks, error_px, radar_of, turn

import uav_fusion
from uav_fusion.geo import Camera, CameraView, Pose, camera_rotation
from uav_fusion.simulation import Town, Truth, fleet

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def breaks(then, now):
    """How a call that suited the arguments `then` could fail, or mean something else, `now`."""
    found = [f"{name} is gone or changed" for name, *rest in then if [name, *rest] not in now]
    order = [name for name, kind, _ in then if kind in POSITIONAL]
    if [name for name, *_ in now[: len(order)]] != order:
        found.append("the order has changed")
    known = {name for name, *_ in then}
    required = (name for name, kind, default in now if default is None and not kind.startswith("VAR"))
    return found + [f"{name} is new and required" for name in required if name not in known]


def test_a_break_is_told_from_an_addition():
    then = interface.arguments(lambda a, b=1: None)
    assert not breaks(then, interface.arguments(lambda a, b=1, c=2, *, d=3: None))
    for broken in (lambda a: 0, lambda a, b=2: 0, lambda a, c=0, b=1: 0, lambda a, b=1, *, c: 0):
        assert breaks(then, interface.arguments(broken))


def test_every_name_takes_the_same_arguments(offered):
    now = interface.members()
    assert not offered["members"].keys() - now.keys()
    assert not {
        name: found
        for name, then in offered["members"].items()
        if then is not None and (found := breaks(then, now[name]))
    }


def test_every_command_takes_its_flags(offered):
    now = interface.flags()
    assert len(offered["flags"]["map"]) > 50
    assert not {
        (name, flag) for name, flags in offered["flags"].items() for flag in flags if flag not in now[name]
    }


def flattened(values, prefix=""):
    for name, value in values.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def test_every_parameter_keeps_its_default(offered):
    assert set(flattened(offered["parameters"])) <= set(flattened(interface.parameters()))


def test_every_launch_file_takes_its_arguments(offered):
    now = interface.launch_arguments()
    assert all(set(names) <= set(now[file]) for file, names in offered["launch_arguments"].items())


def test_registration_as_the_first_manual_taught_it():
    optical, truth = blocks(0), turn(5, 12, -6)
    sar = radar_of(optical, truth)
    found = uav_fusion.register(optical, sar, max_rotation_deg=10, max_scale_ratio=1.5, sar_scale="auto")
    assert found.accepted and found.confidence >= 0.5 and found.reason and found.through == 0
    assert error_px(found.transform, truth) < 1.5 and found.residual_px < 3
    assert found.point_pairs.shape[1:] == (2, 2) and found.partitions[0] == 9
    assert uav_fusion.register(optical, sar, prior=uav_fusion.Prior(found.transform, radius_px=8)).accepted

    options = {"product": "layers", "weight": 0.3, "contours": True, "despeckle": False}
    fused = uav_fusion.fuse(optical, [sar, optical], moving_kind=["sar", "optical"], **options)
    assert fused.registration.accepted and len(fused.registrations) == len(fused.origin) == 2
    assert fused.image.shape[2] == 3
    with pytest.raises(uav_fusion.InputError, match="moving"):
        uav_fusion.register(optical, "sar.tif")


def test_clusters_and_thresholds_as_the_first_manual_taught_them():
    image = blocks(0)
    series = uav_fusion.cluster(image, superpixels=100, start="colours")
    assert series.labels(9).max() == 8 and series.sigma(9) < series.sigma(3)
    found = uav_fusion.threshold(image, method="bees", levels=2, seed=1)
    assert found.values[0] < found.values[1] and found.labels.max() == 2


def test_the_town_as_the_first_manual_taught_it(offered):
    town = Town(seed=0)
    frame = fleet(town)[0].capture(t_s=2.0)
    edges = uav_fusion.segment(frame.image, kind="optical", **offered["parameters"]["detector"]["lines"])
    assert Truth(town).lines_on_edges(edges.lines[:100], frame.view).mean() > 0.8
    assert len(edges.confidence) == len(edges.channels) == len(edges.origins) == len(edges.lines)
    assert edges.contours.any() and edges.pseudo_colour.shape == frame.image.shape and edges.kind == "optical"

    found = uav_fusion.detect(
        frame.image, gsd_m=frame.view.gsd_m, **offered["parameters"]["detector"]["objects"]
    )
    house = max((e for e in found.elements if e.class_name == "building"), key=lambda e: e.confidence)
    assert found.buildings.any() and found.roads.any() and not found.notes
    assert house.properties["area_m2"] == pytest.approx(house.shape.area * frame.view.gsd_m**2, rel=0.02)

    after = frame.image.copy()
    left, top, right, bottom = np.maximum(np.add(house.shape.bounds, (-8, -8, 8, 8)), 0).astype(int)
    after[top:bottom, left:right] = (90, 110, 70)
    changed = uav_fusion.changes(frame.image, after, gsd_m=frame.view.gsd_m, align="always", min_area_m2=400)
    assert "building_destroyed" in [element.properties["kind"] for element in changed.elements]
    assert (
        changed.mask.any() and changed.picture.any() and changed.registration.accepted and not changed.notes
    )


def test_views_as_the_first_manual_taught_them():
    camera = Camera.from_hfov((640, 480), 65.2)
    view = CameraView(camera, Pose(9.31, 48.27, height_m=100, rotation=camera_rotation(heading_deg=40)))
    assert view.to_lonlat([[0, 0], [319.5, 239.5]])[1] == pytest.approx((9.31, 48.27))
    assert view.gsd_m == pytest.approx(0.2, abs=1e-3) and view.problem() == ""
