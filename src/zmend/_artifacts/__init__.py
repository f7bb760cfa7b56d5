"""Folds, cracks, tears and dirt: finding them, and opening or closing what moves the tissue."""
