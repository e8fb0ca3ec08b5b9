"""Arithmetic that knows no physics: compilation, numbers beyond doubles, series and eigenvalues."""
