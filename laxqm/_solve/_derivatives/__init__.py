"""The derivatives that ``wrt`` asks of `evolve` and `scatter`."""
