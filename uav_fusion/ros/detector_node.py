"""The node on each drone."""

from sensor_msgs.msg import CompressedImage
from std_msgs.msg import String, UInt8MultiArray

from uav_fusion.pipeline.health import Health, status_json
from uav_fusion.pipeline.link import LinkLedger
from uav_fusion.pipeline.onboard import Onboard, warm_up
from uav_fusion.recordings.keyframe import Keyframe
from uav_fusion.recordings.payloads import deflate
from uav_fusion.ros.base_node import KEPT_MESSAGES, BaseNode
from uav_fusion.ros.listener import qos
from uav_fusion.ros.messages import bytes_message, header_of, jpeg_message
from uav_fusion.ros.sensor_topics import feed
from uav_fusion.settings.nodes import DetectorSettings


class DetectorNode(BaseNode[DetectorSettings]):
    def __init__(self) -> None:
        super().__init__("detector", DetectorSettings)
        drone = self.get_namespace().strip("/") or "drone"
        self._link = f"/{drone}/link"
        kept = qos(KEPT_MESSAGES, durable=True)
        self._elements = self.create_publisher(String, "elements", qos(10))
        self._link_keyframes = self.create_publisher(CompressedImage, f"{self._link}/keyframes", kept)
        self._link_elements = self.create_publisher(UInt8MultiArray, f"{self._link}/elements", kept)
        self._link_status = self.create_publisher(String, f"{self._link}/status", qos(1))
        self._ledger = LinkLedger(drone)
        self._onboard = Onboard(drone, self.settings, self._send_keyframe, self._send_elements)

    def prepare(self) -> None:
        warm_up(self.settings)

    def start(self) -> None:
        feed(self, self._onboard, "", self.settings.transport)
        self.listen(
            String, f"{self._link}/ack", lambda message: self._ledger.on_ack(message.data), lossless=True
        )

    def retune(self, settings: DetectorSettings) -> None:
        super().retune(settings)
        self._onboard.retune(settings)

    def report(self) -> list[Health]:
        healths = [*self._onboard.healths(), self._ledger.health()]
        self._link_status.publish(String(data=status_json(healths)))
        return healths

    def close(self) -> None:
        self._onboard.close()

    def _send_keyframe(self, keyframe: Keyframe) -> None:
        self._ledger.on_sent(keyframe.info.id)
        self._link_keyframes.publish(jpeg_message(keyframe.data, header_of(keyframe.info)))

    def _send_elements(self, geojson: str, of_keyframe: bool) -> None:
        self._elements.publish(String(data=geojson))
        if of_keyframe:
            self._link_elements.publish(bytes_message(deflate(geojson.encode())))
