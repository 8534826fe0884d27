"""What a check found, and how that is printed."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

_SUBJECT_WIDTH = 44


@dataclass(frozen=True)
class Diagnosis:
    """`remedies` are settings with values, any one of which mends a fault. Capitals stand for a value."""

    subject: str
    text: str
    is_fault: bool = False
    remedies: Sequence[tuple[str, str]] = field(default_factory=tuple)


def fault(subject: str, text: str, *remedies: tuple[str, str]) -> Diagnosis:
    return Diagnosis(subject, text, True, remedies)


def commonest(causes: Iterable[str], most: int = 5) -> list[tuple[str, int]]:
    """One of each kind of cause, whatever numbers it holds, with how often it came."""
    examples: dict[str, str] = {}
    counts = Counter(examples.setdefault(re.sub(r"[-\d.]+", "", cause), cause) for cause in causes)
    return counts.most_common(most)


def spell_settings(values: Mapping[str, object], as_parameters: bool) -> str:
    """Settings as a node's parameters, or else as flags."""
    words: list[str] = []
    for name, value in values.items():
        flag = name.replace("_", "-").replace(".", "-")
        if as_parameters:
            words += ["-p", f"{name}:={value}"]
        elif isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        else:
            words += [f"--{flag}", str(value)]
    return shlex.join(words)


def section(title: str, diagnoses: Sequence[Diagnosis], as_parameters: bool = False) -> str:
    width = min(_SUBJECT_WIDTH, max((len(diagnosis.subject) for diagnosis in diagnoses), default=0))
    lines = [title]
    for diagnosis in diagnoses:
        lines.append(
            f"  {'MEND' if diagnosis.is_fault else '':<4}  {diagnosis.subject:<{width}}  {diagnosis.text}"
        )
        for index, (name, value) in enumerate(diagnosis.remedies):
            remedy = spell_settings({name: value}, as_parameters)
            lines.append(f"{'':<{width + 12}}{'or ' if index else 'add'} {remedy}")
    return "\n".join(lines) + "\n"
