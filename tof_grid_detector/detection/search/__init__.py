"""How `auto` gets from an image to a lattice: corners that are numbered relative to each other."""
