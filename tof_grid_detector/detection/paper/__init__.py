"""The method as Hansard et al. published it."""
