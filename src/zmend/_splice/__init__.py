"""A run on a base: which sections are estimated, and how they are set into what stays."""
