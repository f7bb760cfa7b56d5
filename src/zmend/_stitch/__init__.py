"""Stitching: where the tiles of a mosaic lie in their sections, and how bright each is."""
