"""Data and results in files, and back."""
