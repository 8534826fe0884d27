"""Show the progress of a command's stages."""

from collections.abc import Iterator
from contextlib import contextmanager

from uav_fusion.workers import WorkerPool, core_count


@contextmanager
def pool_with_progress() -> Iterator[WorkerPool]:
    """A pool of every core, with one bar that starts again at each stage."""
    from uav_fusion.runtime.progress_bar import progress_bar

    with progress_bar("starting") as bar:

        def show(stage: str, done: int, total: int | None) -> None:
            if done == 1:
                bar.desc, bar.total = stage, total
                bar.reset()
            bar.update()

        yield WorkerPool(core_count(), show)
