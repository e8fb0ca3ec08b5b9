"""The levels of H at each time, and their populations."""
