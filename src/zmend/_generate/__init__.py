"""Specimens with a known answer, for the demo, the examples and the tests."""
