"""The Python front: the public functions, whose keywords are the options."""
