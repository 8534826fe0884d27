"""Anything to a `Frame`: bags, image messages, photos and GeoTIFFs, and the topics that they come on."""
