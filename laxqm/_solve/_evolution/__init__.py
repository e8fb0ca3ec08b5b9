"""Evolution over a finite interval."""
