"""Small things that every part but `detection` may use: limits, text files, sorting, options."""
