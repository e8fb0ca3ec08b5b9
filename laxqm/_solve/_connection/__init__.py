"""One run from the start of a sweep to its end, for each kind of H, and its error."""
