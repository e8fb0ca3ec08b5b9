"""Tables, matrices, JSON and TOML in files and in pasted text."""
