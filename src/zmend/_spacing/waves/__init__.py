"""Spacing that differs across a section: the hierarchy of cells, and its noise filter."""
