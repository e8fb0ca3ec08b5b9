"""The ends of a sweep, for many members of a batch at once."""
