"""Measures of how alike two sections are, each with its kernel beside it."""
