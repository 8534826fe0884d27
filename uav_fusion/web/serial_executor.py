"""Run blocking work off the server's loop."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

Result = TypeVar("Result")


class SerialExecutor:
    """Runs one job at a time, so that browsers take a bounded share of the station's processor.

    Its threads are daemons, unlike an executor's: a long export must not delay the node's exit.
    """

    def __init__(self, name: str) -> None:
        self._name = f"uav_fusion web {name}"
        self._turn = asyncio.Lock()

    async def run(self, job: Callable[..., Result], *arguments: Any) -> Result:
        outcome: Future[Result] = Future()

        def work() -> None:
            if outcome.set_running_or_notify_cancel():
                try:
                    outcome.set_result(job(*arguments))
                except Exception as error:
                    outcome.set_exception(error)

        async with self._turn:
            threading.Thread(target=work, name=self._name, daemon=True).start()
            return await asyncio.wrap_future(outcome)
