"""Give each finding a number for good.

Elements move, and are worked out again under new ids. So a number is kept with its review, and with its
outline on the ground, and is found again by either.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import shapely
from shapely.geometry import shape

from uav_fusion.elements.geojson import Feature
from uav_fusion.mapping.findings import CHANGE_CLASSES, Finding, is_change, list_findings
from uav_fusion.mapping.reviews import MARK, OWN_REACH_M, Review, attach_reviews, metres_around
from uav_fusion.mapping.store import Store
from uav_fusion.mapping.store.numbers import Number

# Outlines are widened by this, so that lines have an area, and a small house may shift.
_MARGIN_M = 1.5
_LEAST_SHARE = 0.4
_MOVED_DEG = 1e-5


@dataclass(frozen=True)
class Register:
    """The reviews and findings of one moment. `hosts` are by review, and `serial` rises with any change."""

    serial: int = 0
    reviews: list[Review] = field(default_factory=list)
    hosts: dict[int, Feature] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    @property
    def lines(self) -> list[Feature]:
        """Those that are reviewed."""
        return [host for host in self.hosts.values() if host["properties"]["class"] == "line"]


class Registrar:
    """Reads only what has changed since it was last asked. For any thread."""

    def __init__(self, store: Store) -> None:
        self._store, self._lock = store, threading.Lock()
        self._register, self._revision = Register(), 0
        self._features: dict[int, Feature] = {}
        self._unstored: dict[int, Number] = {}

    def current(self) -> Register:
        with self._lock:
            before, reviews = self._register, self._store.reviews.all()
            revision, features = self._read_features(reviews)
            hosts = before.hosts
            if features != self._features or reviews != before.reviews:
                hosts = attach_reviews(reviews, list(features.values()))
                findings = self._number(list_findings(reviews, hosts, list(features.values())))
                if (reviews, hosts, findings) != (before.reviews, before.hosts, before.findings):
                    self._register = Register(before.serial + 1, reviews, hosts, findings)
            kept = {host["id"] for host in hosts.values()}
            self._features = {key: each for key, each in features.items() if key in kept or is_change(each)}
            self._revision = revision
            return self._register

    def _read_features(self, reviews: list[Review]) -> tuple[int, dict[int, Feature]]:
        """The revision, and by id the elements that may now be findings."""
        derived = self._store.derived
        classes = {*CHANGE_CLASSES, *(review.class_name for review in reviews)}
        with derived.snapshot():
            revision = derived.fact("revision")
            is_afresh = reviews != self._register.reviews or self._revision < derived.fact("whole_since")
            changed, withdrawn = self._store.elements.since(0 if is_afresh else self._revision, classes)
        features = ({} if is_afresh else self._features) | {feature["id"]: feature for feature in changed}
        return revision, {key: features[key] for key in features.keys() - withdrawn}

    def _number(self, findings: Sequence[Finding]) -> list[Finding]:
        """Numbers that cannot be stored are held in memory. Any reader of this map gives the same."""
        records, numbers = self._store.records, self._store.numbers
        numbered, news = assign_numbers(findings, list((self._unstored | numbers.all()).values()))
        if (news or self._unstored) and not records.read_only:
            with suppress(OSError):
                # Another process may have given some out meanwhile.
                with records.transaction():
                    known = self._unstored | numbers.all()
                    numbered, news = assign_numbers(findings, list(known.values()))
                    numbers.put([*(known[key] for key in self._unstored), *news])
                self._unstored = {}
                return numbered
        self._unstored |= {each.number: each for each in news}
        return numbered


def assign_numbers(
    findings: Sequence[Finding], known: Sequence[Number]
) -> tuple[list[Finding], list[Number]]:
    """The findings by number, and what is to be stored of them. Rejecting alone makes no finding."""
    by_review = {each.review: each for each in known if each.review}
    found = {index: by_review[each.review] for index, each in enumerate(findings) if each.review in by_review}
    taken = {each.number for each in found.values()}
    wanted = [_number_of(finding) for finding in findings]
    for index, entry in _likest_first(wanted, known):
        if index not in found and entry.number not in taken:
            found[index] = entry
            taken.add(entry.number)
    numbered, news, last = [], [], max((each.number for each in known), default=0)
    for index, finding in enumerate(findings):
        if old := found.get(index):
            number = old.number
        elif finding.verdict == "rejected" and not finding.is_change:
            continue
        else:
            number = last = last + 1
        numbered.append(replace(finding, number=number))
        if not old or (finding.element is not None and _differ(old, wanted[index])):
            news.append(replace(wanted[index], number=number))
    return sorted(numbered, key=lambda finding: finding.number), news


def _number_of(finding: Finding) -> Number:
    """A damaged known building has the kind of the change that it stands in for, and so gets its number."""
    family = "change" if finding.is_change else finding.class_name
    kind = f"building_{finding.kind}" if finding.class_name == "known_building" else finding.kind
    return Number(0, finding.review, finding.element, family, kind, shape(finding.geometry))


def _differ(old: Number, new: Number) -> bool:
    return (old.review, old.element, old.family, old.kind) != (
        new.review,
        new.element,
        new.family,
        new.kind,
    ) or (np.abs(np.subtract(old.outline.bounds, new.outline.bounds)).max() > _MOVED_DEG)


def _likest_first(wanted: Sequence[Number], known: Sequence[Number]) -> Iterator[tuple[int, Number]]:
    """The index of each of `wanted`, with each known number that lies where it does."""
    if not (wanted and known):
        return
    to_metres = metres_around(*wanted[0].outline.bounds[:2])
    ours, theirs = (
        shapely.buffer(shapely.transform([each.outline for each in side], to_metres), _MARGIN_M, quad_segs=1)
        for side in (wanted, known)
    )
    claims = []
    for index, other in shapely.STRtree(theirs).query(ours, "dwithin", OWN_REACH_M).T.tolist():
        new, old = wanted[index], known[other]
        if new.family != old.family or new.family == MARK:
            continue
        shared, areas = (ours[index] & theirs[other]).area, (ours[index].area, theirs[other].area)
        likeness, is_own = shared / (sum(areas) - shared), new.element == old.element
        # A flood that grows is still that flood. A house inside it is another finding.
        share = shared / min(areas) if new.kind == old.kind else likeness
        if share >= _LEAST_SHARE or (is_own and new.kind == old.kind):
            claims.append((new.kind != old.kind, -round(likeness, 2), not is_own, old.number, index, other))
    for *_, index, other in sorted(claims):
        yield index, known[other]
