import pytest

from uav_fusion import InputError
from uav_fusion.inputs.typed_position import read_position

# 47° 16′ 12″ N, 11° 23′ 24″ E, and 33° 51′ 36″ S, 70° 39′ W.
INNSBRUCK, SANTIAGO = (11.39, 47.27), (-70.65, -33.86)


@pytest.mark.parametrize(
    "text",
    [
        "47.27, 11.39",
        " 47.27\t11.39\n",
        "(47.27,11.39)",
        "47,27 11,39",
        "47,27; 11,39",
        "47,27, 11,39",
        "47,27N11,39E",
        "+47.27/+011.39",
        "47.27000°\u00a0N, 11.39000°\u00a0E",
        "11.39e 47.27n",
        "N47.27 E11.39",
        "lat: 47.27, lon: 11.39",
        "Longitude=11.39 Latitude=47.27",
        "４７．２７，１１．３９",
        "47°\u00a016.200′\u00a0N, 11°\u00a023.400′\u00a0E",
        "N 47º 16,2' E 011º 23,4'",
        "47 16.2 11 23.4",
        "47°16'12\"N 11°23'24\"E",
        "47°16’12”N, 11°23’24”E",
        "47:16:12 11:23:24",
        "47-16-12N 011-23-24E",
        "471612N 0112324E",
        "4716.200,N,01123.400,E",
        "32T 680779 5237939",
        "32N 680779mE 5237939mN",
        "UTM zone 32 T, E 680779.2, N 5237939.3",
        "32 t 0680779 5237939",
        "32T\u00a0PT\u00a080779\u00a037939",
        "32tpt8077937939",
    ],
)
def test_every_spelling_gives_the_same_place(text):
    assert read_position(text) == pytest.approx(INNSBRUCK, abs=2e-5)


@pytest.mark.parametrize(
    "text",
    [
        "-33.86 -70.65",
        "−33.86, −70.65",
        "33.86S 70.65W",
        "-33 51.6, -70 39",
        "W 70°39′ S 33°51′36″",
        "19H 347368 6252142",
    ],
)
def test_south_and_west(text):
    assert read_position(text) == pytest.approx(SANTIAGO, abs=2e-5)


def test_a_minus_before_zero_degrees_counts():
    assert read_position("-0 30, -0 15") == (-0.25, -0.5)


def test_s_is_a_hemisphere_or_a_band_whichever_fits_and_is_nearer():
    assert read_position("19S 347368 6252142", near_lat=35) == pytest.approx(SANTIAGO, abs=2e-5)
    assert read_position("19S 500000 4000000", near_lat=30)[1] == pytest.approx(36.14, abs=0.01)
    assert read_position("19S 500000 4000000", near_lat=-50)[1] == pytest.approx(-54.15, abs=0.01)


def test_a_short_mgrs_reference_means_the_middle_of_its_square():
    assert read_position("32T PT 807 379") == pytest.approx(read_position("32T 680750 5237950"), abs=2e-5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a position"),
        ("Innsbruck", "not a position"),
        ("47.27", "not a position"),
        ("47.27 11.39 600", "not a position"),
        ("47,27,11,39", "not a position"),
        ("47.27 N 11.39 S", "not a position"),
        ("47.2 16 N 11 23 E", "not a position"),
        ("1" * 200, "not a position"),
        ("113.2, 28.1", "latitude comes first"),
        ("28.1, 213.2", "longitude of 213.2"),
        ("47 61 N 11 23 E", "under 60"),
        ("-47.27 N 11.39 E", "contradicts N"),
        ("61T 680779 5237939", "not a UTM zone"),
        ("32T 5237939 680779", "easting comes first"),
        ("32H 680779 5237939", "not in band H"),
        ("32T PT 807 37939", "as many digits"),
        ("32TPT80737", "as many digits"),
        ("32T IO 807 379", "check the letters"),
        ("32U PT 807 379", "check the letters"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_no_position_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read_position(text)
