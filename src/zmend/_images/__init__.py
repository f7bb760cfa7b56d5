"""Conversions and filters of single sections."""
