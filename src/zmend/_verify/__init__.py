"""What a registration has left, measured on the moved pixels and apart from the solver."""
