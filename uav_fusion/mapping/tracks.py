"""The tracks that were flown, as the adjustment has placed them."""

from typing import Any

from uav_fusion.mapping.reader import MissionReader
from uav_fusion.mapping.store.tracks import sortie_positions


def flown_tracks(mission: MissionReader) -> list[dict[str, Any]]:
    """One for each sortie, with a point for each frame. A radar's follows the ground that it covered."""
    tracks = []
    for sortie, metres in sortie_positions(mission.store.derived, mission.store.records.unflown()).items():
        drone, sensor, *_ = sortie.rsplit("/", 3)
        tracks.append(
            {"drone": drone, "sensor": sensor, "points": mission.plane.to_lonlat(metres).round(7).tolist()}
        )
    return tracks
