"""Find the tie points between frames."""
