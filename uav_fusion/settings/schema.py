"""Declare settings as frozen dataclasses, and check the values that users give them."""

import dataclasses
import difflib
import math
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from uav_fusion.errors import InputError

Value = TypeVar("Value", bool, int, float, str, tuple[str, ...])
Group = TypeVar("Group", bound="Settings")

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclasses.dataclass(frozen=True)
class Spec:
    """One setting. Its default fixes its type."""

    default: Any
    help: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    live: bool = False

    @property
    def allowed(self) -> str:
        """The values that it takes, in words."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        words = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
        kind = words.get(type(self.default), "a list of names")
        return f"{kind} from {self.limits[0]:g} to {self.limits[1]:g}" if self.limits else kind

    def checked(self, name: str, given: Any) -> Any:
        """`given` in this setting's type, however a user would reasonably spell it."""
        try:
            value = self._convert(given)
        except (KeyError, TypeError, ValueError, OverflowError):
            value = None
        if (
            value is None
            or (self.choices and value not in self.choices)
            or (self.limits and not self.limits[0] <= value <= self.limits[1])
        ):
            raise InputError(f"{name} must be {self.allowed}, not {given!r}")
        return value

    def _convert(self, given: Any) -> Any:
        if isinstance(self.default, bool):
            return _TRUTH[str(given).strip().lower()]
        if isinstance(given, bool):
            return None
        if isinstance(self.default, numbers.Real):
            number = float(given)
            if isinstance(self.default, int):
                return int(number) if number.is_integer() else None
            return number if math.isfinite(number) else None
        if isinstance(self.default, str):
            text = os.fsdecode(given)
            return text.strip().lower() if self.choices else text
        names = given.split(",") if isinstance(given, str) else given
        return tuple(filter(None, map(str.strip, names)))


def setting(
    default: Value,
    help: str,
    *,
    limits: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
    live: bool = False,
) -> Value:
    """Declare a field of a `Settings` class. A `live` one can change while its node runs."""
    return dataclasses.field(default=default, metadata={"spec": Spec(default, help, limits, choices, live)})


def same_as(kind: type["Settings"], name: str) -> Any:
    """Declare a field that is the same setting as one of `kind`."""
    spec = kind.specs()[name]
    return dataclasses.field(default=spec.default, metadata={"spec": spec})


def group(kind: type[Group]) -> Group:
    """Declare a field that nests another `Settings` class, whose names become `field.name`."""
    return dataclasses.field(default_factory=kind, metadata={"group": kind})


def unknown_name(what: str, name: str, known: Iterable[str]) -> InputError:
    """An error that offers the nearest of the `known` names."""
    names = list(known)
    nearest = [full for full in names if full.endswith(f".{name}")] or difflib.get_close_matches(
        name, names, 1
    )
    hint = f"did you mean {nearest[0]!r}?" if nearest else "choose from " + ", ".join(names)
    return InputError(f"unknown {what} {name!r}; {hint}")


@dataclasses.dataclass(frozen=True)
class Settings:
    """Base of all settings. An instance only ever holds checked values."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if spec := field.metadata.get("spec"):
                object.__setattr__(self, field.name, spec.checked(field.name, getattr(self, field.name)))

    @classmethod
    def specs(cls) -> dict[str, Spec]:
        """Every setting by its dotted name."""
        found = {}
        for field in dataclasses.fields(cls):
            if nested := field.metadata.get("group"):
                found.update({f"{field.name}.{name}": spec for name, spec in nested.specs().items()})
            else:
                found[field.name] = field.metadata["spec"]
        return found

    @classmethod
    def of(cls: type[Group], values: Mapping[str, Any]) -> Group:
        """The defaults with `values` applied."""
        return cls().updated(values)

    def updated(self: Group, values: Mapping[str, Any]) -> Group:
        """A copy with `values`, keyed by dotted name, applied."""
        specs = self.specs()
        changes: dict[str, Any] = {}
        nested: dict[str, dict[str, Any]] = {}
        for key, given in values.items():
            name = key.lower()
            if name not in specs:
                raise unknown_name("setting", name, specs)
            value = specs[name].checked(name, given)
            head, _, rest = name.partition(".")
            if rest:
                nested.setdefault(head, {})[rest] = value
            else:
                changes[name] = value
        changes.update({head: getattr(self, head).updated(inner) for head, inner in nested.items()})
        return dataclasses.replace(self, **changes)

    def part(self, kind: type[Group]) -> Group:
        """The settings that this class inherits from `kind`."""
        return kind(**{field.name: getattr(self, field.name) for field in dataclasses.fields(kind)})

    def non_defaults(self) -> dict[str, Any]:
        specs = self.specs()
        return {name: value for name, value in self.as_options().items() if value != specs[name].default}

    def as_options(self) -> dict[str, Any]:
        """The values by dotted name, ready to pass as keyword options."""
        options = {}
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if isinstance(value, Settings):
                options.update({f"{field.name}.{name}": inner for name, inner in value.as_options().items()})
            else:
                options[field.name] = value
        return options
