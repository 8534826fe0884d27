"""Show a long command's progress."""

from collections.abc import Iterator
from contextlib import contextmanager

from uav_fusion.workers import WorkerPool, core_count


@contextmanager
def pool_with_progress() -> Iterator[WorkerPool]:
    """A pool of every core, with one bar on a terminal that starts again at each stage."""
    from tqdm import tqdm

    with tqdm(leave=False, disable=None, unit="") as bar:

        def show(stage: str, done: int, total: int | None) -> None:
            if done == 1:
                bar.set_description(stage, refresh=False)
                bar.total = total
                bar.reset()
            bar.update()

        yield WorkerPool(core_count(), show)
