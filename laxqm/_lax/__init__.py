"""Any Lax pair: the pair, paths in the (t, x) plane, and evolution along them."""
