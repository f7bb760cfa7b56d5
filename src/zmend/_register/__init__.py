"""How sections lie against each other in the plane."""
