"""Bring the work that is owed into line with what a mapper has been given this time."""

from uav_fusion.mapping.stages.invalidation import ask_for_sources
from uav_fusion.mapping.store.surface import STEP_M
from uav_fusion.mapping.workshop import Workshop


def resume(shop: Workshop) -> None:
    """It opens the archive and the DEM, so a bad one is refused at once."""
    store, work = shop.store, shop.store.work
    archive, dem = shop.archive, shop.dem
    with store.derived.transaction():
        work.retry()
        work.drop("final")
        work.drop("archive")
        work.drop("look")
        if shop.equipment.teacher:
            work.mark("look", store.looks.due())
        if store.known.count() and not store.derived.fact("known_are_laid") and store.derived.has_plane():
            work.mark("align")
        if not dem:
            work.drop("dem")
        elif store.derived.fact("dem") != (name := f"{dem.path} {dem.path.stat().st_mtime_ns}"):
            store.surface.clear()
            # A fine DEM keeps more of its detail.
            facts = {
                "dem": name,
                "dem_zero_m": None,
                "surface_step_m": STEP_M / (2 if dem.gsd_m < STEP_M else 1),
            }
            for fact, value in (facts | {"final": False}).items():
                store.derived.note(fact, value)
            work.mark("global", [(flight.key, 0) for flight in store.records.flights()[1:]])
        for frame in store.poses.frames(shown=True, redundant=False) if archive or dem else ():
            ask_for_sources(shop, frame)
        if archive:
            work.mark_frames("locate", store.poses.keys(shown=False, adjusted=True))
