"""One column of the S of a large sparse linear sweep, without a dense matrix."""
