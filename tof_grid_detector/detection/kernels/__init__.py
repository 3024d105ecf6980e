"""What every stage builds on: compilation, array types, small numerics and watching."""
