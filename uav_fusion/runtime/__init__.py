"""What a live node needs to keep up: stream statistics, rate limits, and work that never queues."""
