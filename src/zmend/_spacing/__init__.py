"""Solvers that turn similarities into positions along z."""
