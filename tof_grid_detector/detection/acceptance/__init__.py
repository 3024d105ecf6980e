"""Whether a lattice is a whole, regular and still board, and if not, why."""
