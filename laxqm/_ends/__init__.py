"""The solutions of a sweep at its ends, as series."""
