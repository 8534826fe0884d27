import json

import numpy as np
import pytest
import rasterio
import shapely
from rasterio.warp import transform_geom
from scenes import blocks

from uav_fusion.cli import main


@pytest.mark.slow
def test_the_demo_flies_over_a_users_own_scene_and_maps_it_in_place(graph):
    path, out = graph.folder / "ortho.tif", graph.folder / "out"
    grid = rasterio.Affine(0.3, 0, 500_000, 0, -0.3, 5_300_000)
    with rasterio.open(path, "w", "GTiff", 1000, 900, 3, "EPSG:32632", grid, "uint8") as ortho:
        ortho.write(np.moveaxis(blocks(0, (1000, 900)), 2, 0))
    demo = graph.start("demo", "--scene", path, "--drones", 2, "--seconds", 4, "--rate-hz", 2, "--out", out)
    demo.says("Reopen")
    assert demo.popen.wait(30) == 0
    ground = shapely.box(500_000, 5_299_730, 500_300, 5_300_000)
    frames = json.loads((out / "frames.geojson").read_text())["features"]
    assert {frame["properties"]["drone"] for frame in frames} == {"drone1", "drone2"}
    for frame in frames:
        assert ground.contains(
            shapely.geometry.shape(transform_geom(4326, 32632, frame["geometry"])).centroid
        )


def test_the_demo_replaces_only_a_demos_results(tmp_path, capsys):
    (tmp_path / "mission").mkdir()
    assert main(["demo", "--out", str(tmp_path)]) == 2
    assert "not a demo's" in capsys.readouterr().err
    assert (tmp_path / "mission").is_dir()
