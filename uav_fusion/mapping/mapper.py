"""The outline of the method: from stored frames to poses, a surface, mosaics and merged elements."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

from uav_fusion.imaging.sensors import SENSORS
from uav_fusion.mapping.plane import z_order
from uav_fusion.mapping.scheduling.dispatcher import Dispatcher
from uav_fusion.mapping.scheduling.planner import PAINTING, REDUCING, Planner
from uav_fusion.mapping.stages.placing import new_site, place
from uav_fusion.mapping.stages.resuming import resume
from uav_fusion.mapping.store import Store
from uav_fusion.mapping.store.records import Entry
from uav_fusion.mapping.workshop import Equipment, Workshop
from uav_fusion.runtime.worker_processes import InlineWorker, WorkerProcesses, Workers
from uav_fusion.workers import Progress

_PLACED_AT_ONCE = 16
# Frames whose tags were wrong or missing are matched again with their real neighbours, this often at most.
_MOST_ROUNDS = 4
_LOCATED_AT_ONCE = 6
_FINAL_RETUNE_RATIO = 1.15
# The station's own process stores frames and shows them, which comes before any worker's job.
_LIVE_NICENESS = 10


class Mapper:
    """For one thread at a time. With no `workers`, that thread does the jobs itself.

    A `live` one expects more frames, and so lets the ground under a drone rest.
    """

    def __init__(self, store: Store, equipment: Equipment, workers: int, *, live: bool) -> None:
        self._store, self._live = store, live
        self.shop = Workshop(store, equipment)
        resume(self.shop)
        pool: Workers = InlineWorker(lambda: self.shop)
        if workers:
            for_reading = partial(
                Workshop.for_reading,
                store.records.path.absolute().parent,
                store.derived.path.absolute(),
                equipment,
            )
            pool = WorkerProcesses(workers, for_reading, __name__, _LIVE_NICENESS if live else 0)
        self.dispatcher = Dispatcher(self.shop, pool)
        self.planner = Planner(self.dispatcher, patient=live)
        self.unplaced_since_s: float | None = None

    def step(self, wait_s: float) -> bool:
        """Show what has arrived, give idle workers jobs, and commit what is done. False if all is idle."""
        dispatcher, planner = self.dispatcher, self.planner
        has_placed = self._place(with_quick_look=self._live)
        for worker in dispatcher.idle():
            with dispatcher.timing("plan"):
                tasks = planner.next_job(worker)
            if not tasks:
                break
            if job := dispatcher.prepare(tasks):
                dispatcher.start(worker, job)
        is_busy = has_placed or bool(dispatcher.running)
        for job in dispatcher.collect(0 if has_placed or not is_busy else wait_s):
            planner.charge(job)
            dispatcher.commit(job)
        return is_busy

    def adjust(self, progress: Progress | None) -> None:
        """Take in every frame, and adjust each flight as a whole."""
        store, drain = self._store, partial(self._drain, progress)
        while self.dispatcher.running:
            for job in self.dispatcher.collect(1):
                self.dispatcher.commit(job)
        store.work.retry()
        rounds = 0
        while rounds < _MOST_ROUNDS:
            while self._place(with_quick_look=False):
                pass
            drain("archive", "dem", "examine", "match")
            if store.derived.fact("final") and not store.work.is_due("adjust", "global"):
                break
            self._adjust_flights(progress)
            rounds += not self._locate(progress)
        drain("surface", "register")
        while self._place(with_quick_look=False):  # The new matches are records too.
            pass
        if store.work.is_due("adjust"):
            self._adjust_flights(progress, ["sar"])
        with store.derived.transaction():
            store.work.drop("match")
            for mosaic in self.shop.mosaics.values():
                mosaic.retune(self.shop.settings.mosaic_gsd_m, _FINAL_RETUNE_RATIO)

    def paint(self, progress: Progress | None) -> None:
        self._drain(progress, *PAINTING, *REDUCING)

    def finish(self, progress: Progress | None) -> None:
        self.adjust(progress)
        self.paint(progress)
        self._drain(progress, "look", "compare", "merge", "align", "merge", "lines", "join")
        self._store.work.drop("align")

    def _place(self, *, with_quick_look: bool) -> bool:
        store, since_s = self._store, self.unplaced_since_s
        if not (entries := store.records.entries_after(store.derived.fact("serial"), _PLACED_AT_ONCE)):
            return False
        held, has_moved = set(store.records.held()), False
        try:
            with self.dispatcher.timing("place"), store.derived.transaction():
                store.work.since_s = since_s
                store.derived.note("serial", entries[-1].serial)
                for entry in (entry for entry in entries if entry.key not in held):
                    if frame := place(self.shop, entry, with_quick_look=with_quick_look):
                        self.planner.trails.add(frame)
                    elif has_moved := self._move_to_site_of(entry):
                        break
                store.work.postpone("global")
        finally:
            store.work.since_s = None
        if has_moved:
            self.dispatcher.abandon()
        elif len(entries) < _PLACED_AT_ONCE:
            self.unplaced_since_s = None
        return True

    def _move_to_site_of(self, entry: Entry) -> bool:
        """Start the map again around a frame that was too far away, if that is where the drones now are."""
        derived = self._store.derived
        if derived.fact("has_moved_at") >= entry.serial or not (plane := new_site(self._store, entry)):
            return False
        derived.clear()
        derived.fix_plane(plane.lon, plane.lat)
        derived.note("has_moved_at", entry.serial)
        resume(self.shop)
        return True

    def _adjust_flights(self, progress: Progress | None, sensors: Sequence[str] = SENSORS) -> None:
        """Each needs the ground of those before it."""
        store, flights = self._store, self._store.records.flights()[1:]
        for flight in flights:
            for sensor in sensors:
                if store.poses.count(flight=flight.key, sensor=sensor):
                    if sensor == "sar" or flight != flights[0]:
                        self._drain(progress, "surface")
                    store.work.mark("final", [(flight.key, SENSORS.index(sensor))])
                    self._drain(progress, "final")
        with store.derived.transaction():
            store.work.drop("adjust")
            store.work.drop("global")
            store.derived.note("final", not store.work.is_due("dem"))

    def _locate(self, progress: Progress | None) -> bool:
        """A few frames with no fix at a time, until one is found: its neighbours will follow it."""
        work = self._store.work
        while tasks := sorted(work.due(["locate"]), key=lambda task: task.x):
            self.dispatcher.drain(tasks[:: -(-len(tasks) // _LOCATED_AT_ONCE)], progress)
            if work.is_due("adjust"):
                return True
        return False

    def _drain(self, progress: Progress | None, *stages: str) -> None:
        for stage in stages:
            while tasks := sorted(
                self._store.work.due([stage]), key=lambda task: (task.level, z_order(task.square))
            ):
                for _, same_level in groupby(tasks, lambda task: task.level):
                    self.dispatcher.drain(list(same_level), progress)
