"""Model files, and matrices as people and programs write them."""
