"""Small things that every part but `detection` may use: limits, paths, text files, options."""
