"""Describe the public interface of whichever uav_fusion is imported, as plain JSON values."""

import contextlib
import inspect
import io
import re
from pathlib import Path
from xml.etree import ElementTree

import yaml

import uav_fusion
from uav_fusion import geo, simulation
from uav_fusion.cli import main

ROOT = Path(uav_fusion.__file__).parents[1]


def arguments(function):
    """Each argument's name, how it may be passed, and its default: None if it has none."""
    described = []
    for argument in inspect.signature(function).parameters.values():
        plain = isinstance(argument.default, str | int | float | tuple | None)
        default = None if argument.default is argument.empty else repr(argument.default) if plain else "some"
        described.append([argument.name, argument.kind.name, default])
    return described


def members():
    """By dotted name: the arguments of what can be called, and None for anything else."""
    found = {}
    for module in (uav_fusion, geo, simulation):
        for name in module.__all__:
            member, path = getattr(module, name), f"{module.__name__}.{name}"
            is_error = inspect.isclass(member) and issubclass(member, Exception)
            found[path] = arguments(member) if callable(member) and not is_error else None
            if inspect.isclass(member) and not is_error:
                for inner, value in inspect.getmembers(member):
                    if not inner.startswith("_"):
                        found[f"{path}.{inner}"] = arguments(value) if callable(value) else None
    return found


def printed_by(*words):
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        main(words)
    return printed.getvalue()


def flags():
    """Each command's flags."""
    found = {}
    for command in re.findall(r"^  ([a-z]+)  +", printed_by("--help"), re.MULTILINE):
        text = printed_by(command, "--help")
        text = printed_by(command, "--help-all") if "--help-all" in text else text
        declared = re.findall(r"^  (-\S.*?)(?:  |$)", text.partition("usage:")[2], re.MULTILINE)
        found[command] = sorted(set(re.findall(r"--[a-z0-9-]+", " ".join(declared))))
    return found


def parameters():
    """Each node's parameters with their defaults, as the shipped parameter file has them."""
    sections = yaml.safe_load((ROOT / "config" / "uav_fusion.yaml").read_bytes())
    return {name.rpartition("/")[2]: section["ros__parameters"] for name, section in sections.items()}


def launch_arguments():
    return {
        path.name: sorted(argument.get("name") for argument in ElementTree.parse(path).iter("arg"))
        for path in sorted((ROOT / "launch").glob("*.xml"))
    }


def topics(graph):
    """Each running node's topics and their types."""
    node, found = graph.node, {}
    ways = {
        "publishes": node.get_publisher_names_and_types_by_node,
        "subscribes": node.get_subscriber_names_and_types_by_node,
    }
    for name, namespace in node.get_node_names_and_namespaces():
        if name in ("detector", "fuser", "station"):
            for way, listing in ways.items():
                for topic, (kind,) in listing(name, namespace):
                    found[f"{namespace.rstrip('/')}/{name} {way} {topic}"] = kind
    return dict(sorted(found.items()))
