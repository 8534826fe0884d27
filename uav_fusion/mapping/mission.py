"""One folder that holds a map, and everything that it was made from."""

from pathlib import Path

from uav_fusion.errors import InputError
from uav_fusion.mapping.records import FILE_NAME, Records
from uav_fusion.recordings.keyframe import Keyframe
from uav_fusion.recordings.match import Match
from uav_fusion.recordings.observation import Observation
from uav_fusion.settings.mapping import MappingSettings


class Mission:
    """Every method may be called from any thread."""

    def __init__(self, folder: Path | str, settings: MappingSettings | None = None, *, create: bool = True) -> None:
        self.folder = Path(folder)
        if not create and not (self.folder / FILE_NAME).is_file():
            raise InputError(f"{self.folder} is not a mission: it has no {FILE_NAME}")
        self.folder.mkdir(parents=True, exist_ok=True)
        self.records = Records(self.folder, settings or MappingSettings())

    def __enter__(self) -> "Mission":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.records.close()

    def add_keyframe(self, keyframe: Keyframe) -> bool:
        return self.records.add_keyframe(keyframe)

    def add_observation(self, observation: Observation) -> bool:
        return self.records.add_observation(observation)

    def add_match(self, match: Match) -> bool:
        return self.records.add_match(match)

    def counts(self) -> dict[str, int]:
        return self.records.counts()

    def update(self, budget_s: float = 0.25) -> bool:
        return False
