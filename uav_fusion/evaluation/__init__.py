"""Compare the methods on labelled images."""
