"""The Taylor step of a small model, written out, for many members at once."""
