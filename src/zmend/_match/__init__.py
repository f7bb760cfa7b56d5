"""Matches of pairs of sections, and the graph that keeps them."""
