"""From a map of roads to centre lines with widths."""
