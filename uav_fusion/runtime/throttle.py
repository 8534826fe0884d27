"""Do a job more coarsely when the CPU is short, and finely again when it is not."""

import statistics
from collections import deque
from collections.abc import Mapping

# A finer way must fit with this much to spare, or the choice would swing to and fro.
_SPARE = 0.7


class Throttle:
    """Chooses among `costs`: each way of doing the job, finest first, with its relative time.

    It judges by the median of `samples` runs, so that one slow frame changes nothing. For one thread.
    """

    def __init__(self, costs: Mapping[float, float], samples: int) -> None:
        self._costs = costs
        self._times_s: deque[float] = deque(maxlen=samples)
        self.choice = next(iter(costs))

    def record(self, took_s: float, allowed_s: float) -> None:
        """Say how long the present `choice` took."""
        self._times_s.append(took_s)
        if len(self._times_s) != self._times_s.maxlen:
            return
        present, usual_s = self._costs[self.choice], statistics.median(self._times_s)
        fitting = (
            way
            for way, cost in self._costs.items()
            if usual_s * cost / present <= allowed_s * (_SPARE if cost > present else 1)
        )
        if (choice := next(fitting, list(self._costs)[-1])) != self.choice:
            self.choice = choice
            self._times_s.clear()
