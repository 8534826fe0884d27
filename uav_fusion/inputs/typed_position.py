"""Read a position as people type it: in degrees, with minutes and seconds or without, in UTM or in MGRS."""

import re
import unicodedata

from uav_fusion.errors import InputError
from uav_fusion.geo.grids import from_mgrs, from_utm

MAX_CHARACTERS = 120

_NOT_A_POSITION = "that is not a position; try 47.27, 11.39 or 47° 16.2′ N 11° 23.4′ E or 32T PT 8078 3796"
_NUMBER = r"\d+(?:\.\d+)?"
_MGRS = re.compile(r"(\d\d?) ?([A-Z]) ?([A-Z]{2}) ?(\d+)(?: (\d+))?")
_UTM = re.compile(
    rf"(?:UTM )?(?:ZONE )?(\d\d?) ?([A-Z]),? "
    rf"(?:E ?)?(\d{{6,7}}(?:\.\d+)?) ?M? ?E?,? (?:N ?)?({_NUMBER}) ?M? ?N?"
)
_ANGLE = re.compile(rf"([-+]?) ?({_NUMBER})(?: ({_NUMBER}))?(?: ({_NUMBER}))?")
# As pilots' notices and NMEA write it: 471612N 0112324E, or 4716.2N 01123.4E.
_PACKED = re.compile(r"(\d{2,3})(\d\d(?:\.\d+)?)|(\d{2,3})(\d\d)(\d\d(?:\.\d+)?)")
_LABELLED = re.compile(r"(LAT|LON|LNG)[A-Z]*\.?(.*?)[ ,;]+(LAT|LON|LNG)[A-Z]*\.?(.*)")


def read_position(text: str, near_lat: float = 0.0) -> tuple[float, float]:
    """Longitude and latitude. In the text the latitude comes first, unless letters say which is which."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(_NOT_A_POSITION)
    text = _plain(text)
    if found := _MGRS.fullmatch(text.removeprefix("MGRS ")):
        zone, band, square, east, north = found.groups()
        if north and len(east) != len(north):
            raise InputError("an MGRS reference has as many digits east as north")
        return from_mgrs(int(zone), band, square, east + (north or ""))
    if found := _UTM.fullmatch(text):
        return from_utm(int(found[1]), found[2], float(found[3]), float(found[4]), near_lat)
    return _from_degrees(text)


def _plain(text: str) -> str:
    """In capitals, with decimal points, and single spaces for all the signs of units."""
    text = re.sub("[°º˚′″'\"‘’“”´`:=()\\[\\]]", " ", text)
    text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", text)).upper()
    if (
        "." not in text
        and len(re.findall(r"(?<=\d),(?=\d)", text)) == 2
        and re.search("[ ;/NSEW]", text.strip())
    ):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    return " ".join(text.split())


def _from_degrees(text: str) -> tuple[float, float]:
    if (found := _LABELLED.fullmatch(text)) and (found[1] == "LAT") != (found[3] == "LAT"):
        halves = [found[2], found[4]] if found[1] == "LAT" else [found[4], found[2]]
    else:
        halves = _halves(text)
        halves.sort(key=lambda half: bool(re.search("[EW]", half)))
    lat, lon = _degrees(halves[0], "NS"), _degrees(halves[1], "EW")
    if abs(lat) > 90:
        raise InputError(f"a latitude of {lat:g}° is impossible; the latitude comes first")
    if abs(lon) > 180:
        raise InputError(f"a longitude of {lon:g}° is impossible")
    return lon, lat


def _halves(text: str) -> list[str]:
    if found := re.fullmatch("([NSEW][^NSEW]+)([NSEW][^NSEW]+)|([^NSEW]+[NSEW])([^NSEW]+[NSEW])", text):
        return [half for half in found.groups() if half]
    if len(halves := re.split("[,;/]", text)) == 2:
        return halves
    if len(halves) == 1 and len(words := text.split()) in (2, 4, 6):
        return [" ".join(words[: len(words) // 2]), " ".join(words[len(words) // 2 :])]
    raise InputError(_NOT_A_POSITION)


def _degrees(text: str, sides: str) -> float:
    """`sides` holds the letter of the positive side, and then the negative one's."""
    side = "".join(re.findall(f"[{sides}]", text))
    text = re.sub(f"[{sides}]", "", text).strip(" ,;/")
    if side:
        text = re.sub(r"(?<=\d)-(?=\d)", " ", text)
        if packed := _PACKED.fullmatch(text):
            text = " ".join(filter(None, packed.groups()))
    if not (found := _ANGLE.fullmatch(text)) or len(side) > 1:
        raise InputError(_NOT_A_POSITION)
    sign, *parts = found.groups()
    parts = [part for part in parts if part]
    if any("." in part for part in parts[:-1]):
        raise InputError(_NOT_A_POSITION)
    if any(float(part) >= 60 for part in parts[1:]):
        raise InputError("minutes and seconds must be under 60")
    if sign == "-" and side == sides[0]:
        raise InputError(f"a minus sign contradicts {side}; give one or the other")
    size = sum(float(part) / 60**index for index, part in enumerate(parts))
    return -size if sign == "-" or side == sides[1] else size
