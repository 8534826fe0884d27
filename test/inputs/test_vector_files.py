import io
import json
import zipfile

import numpy as np
import pyogrio.raw
import pytest
import shapely
from pyproj import Transformer

from uav_fusion import InputError
from uav_fusion.inputs import vector_files
from uav_fusion.inputs.areas import read_area
from uav_fusion.inputs.vector_files import read_features

FIELD = shapely.box(11.39, 47.27, 11.392, 47.271)
IN_UTM = shapely.transform(
    FIELD, Transformer.from_crs(4326, 32632, always_xy=True).transform, interleaved=False
)
NAME = "=1+1 <b>Café</b> 007"
RING = " ".join(f"{x},{y},600" for x, y in FIELD.exterior.coords)
POLYGON = f"""<Polygon><outerBoundaryIs><LinearRing><coordinates>
  {RING}
</coordinates></LinearRing></outerBoundaryIs></Polygon>"""


def geojson(*shapes, **members):
    features = [
        {
            "type": "Feature",
            "properties": {"name": NAME, "gap": None},
            "geometry": each and each.__geo_interface__,
        }
        for each in shapes
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **members}, ensure_ascii=False)


def kml(geometry=POLYGON, namespace="http://www.opengis.net/kml/2.2", more=""):
    return (
        f'<kml xmlns="{namespace}" xmlns:gx="http://www.google.com/kml/ext/2.2"><Document>{more}<Folder><Folder>'
        f"<Placemark><name><![CDATA[{NAME}]]></name>{geometry}</Placemark></Folder></Folder></Document></kml>"
    )


def zipped(name, text):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, text)
    return file.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        geojson(FIELD).encode(),
        geojson(shapely.force_3d(FIELD, 600), None).encode("utf-8-sig"),
        geojson(FIELD).encode("utf-16"),
        geojson(IN_UTM, crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}).encode(),
        json.dumps(json.loads(geojson(FIELD))["features"][0]).encode(),
        kml().encode(),
        kml().encode("utf-16"),
        ('\r\n<?xml version="1.0" encoding="ISO-8859-1"?>' + kml()).encode("latin-1"),
        kml(namespace="http://earth.google.com/kml/2.1").encode("utf-8-sig"),
        kml(POLYGON.replace(",", ", ")).encode(),
        zipped("doc.kml", kml()),
    ],
    ids=lambda _: "",
)
def test_however_it_was_saved_it_is_the_same_shape_and_text(data):
    (feature,) = read_features("file", data)
    assert feature.shape.hausdorff_distance(FIELD) < 1e-7
    assert not feature.shape.has_z
    assert {key.lower(): value for key, value in feature.fields.items()} == {"name": NAME}


def test_all_layers_of_a_geopackage_make_the_area_in_any_projection(tmp_path):
    east = shapely.affinity.translate(IN_UTM, 500)
    for layer, shape in {"west": IN_UTM, "east": east, "pad": east.centroid}.items():
        wkbs = np.array([shape.wkb], object)
        pyogrio.raw.write(
            str(tmp_path / "a.gpkg"),
            wkbs,
            [],
            [],
            layer=layer,
            geometry_type=shape.geom_type,
            crs="EPSG:32632",
        )
    area = read_area(tmp_path / "a.gpkg")
    assert len(area.geoms) == 2
    assert min(part.hausdorff_distance(FIELD) for part in area.geoms) < 1e-7


def test_kml_gives_its_data_and_tracks_and_no_linked_file(tmp_path):
    (tmp_path / "other.kml").write_text(kml())
    link = f"<NetworkLink><Link><href>{tmp_path / 'other.kml'}</href></Link></NetworkLink>"
    track = "".join(f"<when>2026-06-01T10:0{i}:00Z</when>" for i in (0, 1))
    track += "<gx:coord>11.39 47.27 0</gx:coord><gx:coord>11.4 47.28 0</gx:coord>"
    data = '<ExtendedData><Data name="team"><value>007</value></Data></ExtendedData>'
    (feature,) = read_features("file", kml(f"{data}<gx:Track>{track}</gx:Track>", more=link).encode())
    assert feature.shape == shapely.LineString([(11.39, 47.27), (11.4, 47.28)])
    assert feature.fields["team"] == "007"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "is empty"),
        ("lat,lon\n47,11", "is not a GeoJSON, KML"),
        (geojson(FIELD)[:-9], "not valid JSON"),
        (geojson(FIELD).encode("cp1252"), "not in UTF-8"),
        ('{"a": 1}', "not GeoJSON"),
        (geojson(), "holds no points"),
        (geojson(None), "holds no points"),
        (geojson(FIELD).replace("Polygon", "Blob"), "feature 1 of plan.x cannot be read"),
        (geojson(IN_UTM), "longitude comes first"),
        (geojson(FIELD.centroid).replace("47.27", "NaN, 47.27"), "not on the Earth"),
        (geojson(FIELD, crs={"type": "link", "properties": {"href": "my.prj"}}), "unknown coordinate system"),
        (geojson(*[FIELD] * 4), "over 3 features"),
        (geojson(FIELD.segmentize(1e-5)), "over 100 points"),
        (geojson(FIELD) + " " * 2**20, "over 1 MB"),
        (kml()[:-9], "not valid XML"),
        (kml(""), "holds no points"),
        ("<gpx/>", "not KML"),
        (zipped("doc.kml", " " * 2**21), "the KML in plan.x is over 1 MB"),
        (zipped("town.shp", ""), "no KML in it"),
        (zipped("doc.kml", kml())[:-30], "cannot be unpacked"),
        (b"SQLite format 3\0" + bytes(999), "^plan.x cannot be read as a GIS file: [^/]*$"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_file_that_will_not_do_is_refused_with_its_cause(monkeypatch, data, cause):
    for name, limit in {"MAX_FEATURES": 3, "MAX_POINTS": 100, "MAX_BYTES": 2**20}.items():
        monkeypatch.setattr(vector_files, name, limit)
    with pytest.raises(InputError, match=cause):
        read_features("plan.x", data.encode() if isinstance(data, str) else data)


def test_an_area_may_be_a_closed_line_but_not_an_open_one_or_a_whole_country(tmp_path):
    def read(*shapes):
        (tmp_path / "area.json").write_text(geojson(*shapes), "utf-8")
        return read_area(tmp_path / "area.json")

    assert read(shapely.LineString(FIELD.exterior.coords), FIELD.centroid).equals(FIELD)
    assert read(shapely.GeometryCollection([shapely.MultiPolygon([FIELD])])).equals(FIELD)
    with pytest.raises(InputError, match="holds no polygon"):
        read(shapely.LineString(FIELD.exterior.coords[:-1]))
    with pytest.raises(InputError, match="over 200 km across"):
        read(shapely.box(9, 46, 17, 49))
    with pytest.raises(InputError, match="is not a file"):
        read_area(tmp_path / "missing.kml")
