"""`scatter` in more digits than a double has: the same tree of blocks, on python-flint."""
