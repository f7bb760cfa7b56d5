"""Resampling of a series through a coordinate map."""
