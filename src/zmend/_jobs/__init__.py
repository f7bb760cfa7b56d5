"""Whole runs, from a source and options to a result. Every front calls these."""
