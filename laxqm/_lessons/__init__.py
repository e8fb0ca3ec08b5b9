"""Teaching pages that work offline. All their data are computed when they are built."""
