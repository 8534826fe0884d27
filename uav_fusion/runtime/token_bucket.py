"""Bytes that accrue with time."""


class TokenBucket:
    """A token bucket. It may be overdrawn, so that a message larger than the bucket still goes."""

    def __init__(self, bytes_per_s: float, burst_s: float, now_s: float) -> None:
        self.bytes_per_s = bytes_per_s
        self._burst_s = burst_s
        self._bytes, self._at_s = bytes_per_s * burst_s, now_s

    def left(self, now_s: float) -> float:
        accrued = self._bytes + self.bytes_per_s * max(0, now_s - self._at_s)
        self._bytes, self._at_s = min(accrued, self.bytes_per_s * self._burst_s), now_s
        return self._bytes

    def spend(self, size_bytes: float, now_s: float) -> None:
        self._bytes = self.left(now_s) - size_bytes
