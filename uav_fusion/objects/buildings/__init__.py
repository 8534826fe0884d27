"""From a map of roofs to squared footprints."""
