"""Measures of how alike two sections are."""
