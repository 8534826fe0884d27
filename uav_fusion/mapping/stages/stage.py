"""A stage of the method, split so that any process can do its work and one alone writes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from uav_fusion.mapping.store.work import Task
from uav_fusion.mapping.workshop import Workshop


def _only_task(_: Workshop, tasks: Sequence[Task]) -> Task:
    return tasks[0]


@dataclass(frozen=True)
class Stage:
    """The writer calls `prepare`, a worker gives that to `run`, and the writer `keep`s the result.

    `run` only reads the store. `keep` is called in a transaction, and leaves the work that follows.
    `doing` names the stage to the user.
    """

    doing: str
    run: Callable[[Workshop, Any], Any]
    keep: Callable[[Workshop, Any, Any], None]
    prepare: Callable[[Workshop, Sequence[Task]], Any] = _only_task
