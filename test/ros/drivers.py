"""Publish a made-up drone's messages."""

import itertools

from inputs.ros_messages import STORE

from uav_fusion.ros.messages import message_class


class Driver:
    """Each `publish` sends what `messages_at` gives for the next stamp."""

    def __init__(self, graph, messages_at, prefix="/alpha/", reliable=True, stamps_s=None):
        self._messages_at, self._stamps_s = messages_at, stamps_s or itertools.count(1)
        self._publishers = {
            topic: graph.publisher(message_class(message.__msgtype__), prefix + topic, reliable)
            for topic, message in messages_at(0).items()
        }

    def publish(self):
        for topic, message in self._messages_at(next(self._stamps_s)).items():
            self._publishers[topic].publish(bytes(STORE.serialize_cdr(message, message.__msgtype__)))
