"""Many small models at once: compiled members, with the general path for the hard ones."""
