"""The similarities of a series that is in order, after what the survey found was undone."""
