"""Search an image of any size window by window, and join the results."""
