"""Orthorectify frames into mosaics."""
