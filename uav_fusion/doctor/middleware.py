"""Check how DDS and MAVROS are set up, for the faults that give no sign of themselves."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from xml.etree import ElementTree

from uav_fusion.doctor.diagnoses import Diagnosis, fault

# What a peer with no profile sends at most.
_DATAGRAM_BYTES = 65_500
_NAMES_IN_2 = ("heartbeatPeriod", "nackResponseDelay", "nackSupressionDuration", "initialHeartbeatDelay")
_NAMES_IN_3 = (
    "heartbeat_period",
    "nack_response_delay",
    "nack_supression_duration",
    "initial_heartbeat_delay",
)
_MAVLINK_TOPIC = re.compile(r"/uas(\d+)/mavlink_source")


def check_profile(path: Path, is_fast_dds_3: bool) -> Iterator[Diagnosis]:
    try:
        elements = list(ElementTree.parse(path).iter())
    except (OSError, ElementTree.ParseError) as error:
        yield fault("DDS profile", f"{path} cannot be read, so DDS runs with its defaults: {error}")
        return
    for element in elements:
        element.tag = element.tag.rpartition("}")[2]
    ours = f"config/dds_link{'_kilted' if is_fast_dds_3 else ''}.xml"
    if foreign := [
        each.tag for each in elements if each.tag in (_NAMES_IN_2 if is_fast_dds_3 else _NAMES_IN_3)
    ]:
        version = f"Fast DDS {3 if is_fast_dds_3 else 2}"
        yield fault("DDS profile", f"{version} knows no {foreign[0]}, and refuses {path}; start from {ours}")
    for transport in (each for each in elements if each.tag == "transport_descriptor"):
        size = (transport.findtext("maxMessageSize") or "").strip()
        if "UDP" in (transport.findtext("type") or "") and size.isdecimal() and int(size) < _DATAGRAM_BYTES:
            yield fault(
                "DDS profile",
                f"maxMessageSize {size} in {path} makes it deaf to peers that lack that profile; "
                f"set the property fastdds.max_message_size instead, as {ours} does",
            )


def check_mavros(publishers: Mapping[str, int]) -> Iterator[Diagnosis]:
    """From how many publishers each topic has. MAVROS passes MAVLink on topics that no namespace changes."""
    for topic, count in sorted(publishers.items()):
        if (found := _MAVLINK_TOPIC.fullmatch(topic)) and count > 1:
            yield fault(
                "MAVROS",
                f"{count} aircraft share the system id {found[1]}, so their GPS mixes and A COMMAND TO ONE "
                "REACHES ALL; give each autopilot its own, and its MAVROS that tgt_system",
            )
