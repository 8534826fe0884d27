"""What a rule is: a condition that votes for or against a hypothesis, and says why."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

Known = TypeVar("Known")


@dataclass(frozen=True)
class Rule(Generic[Known]):
    """`holds` judges all candidates at once."""

    votes: int
    reason: str
    holds: Callable[[Known], np.ndarray]


def count_votes(rules: Sequence[Rule[Known]], known: Known) -> np.ndarray:
    """Candidates × rules: the votes that each rule gives each candidate."""
    return np.column_stack([rule.votes * rule.holds(known) for rule in rules])


def in_words(rules: Sequence[Rule], votes: np.ndarray) -> list[str]:
    """The reasons behind one candidate's row of a tally."""
    return [f"{rule.reason} ({vote:+d})." for rule, vote in zip(rules, votes.tolist(), strict=True) if vote]
