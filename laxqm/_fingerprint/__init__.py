"""Fingerprints of functions, by which a sweep file knows the function that began it."""
