"""The context of mpmath in which phases, and the constants that enter them, are computed."""

import mpmath

#: Arithmetic to 36 digits, apart from mpmath's global setting: 18 for the largest phase that is
#: accepted, and 18 for what is left of it modulo 2π.
PRECISE = mpmath.mp.clone()
PRECISE.prec = 120
