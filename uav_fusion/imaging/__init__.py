"""Frames, image files and SAR scaling."""
