"""Programs of plain arithmetic that run for many members at once, and their machine code."""
