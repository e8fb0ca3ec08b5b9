"""Why independent crossings are exact for Demkov–Osherov: the crossings can be pulled apart."""

import numpy as np

import laxqm as lq

g, close, far, t0 = [0.4, 0.3], 0.2, 30.0, 300.0
pair = lq.models.demkov_osherov_pair(g, [0, close], level=2)
print(lq.curvature(pair, 0.5, close))

# Along the first path the two crossings overlap. The second moves level 2 far away, and back.
direct = lq.transport(pair, lq.LaxPath([(-t0, close), (t0, close)]))
around = lq.transport(pair, lq.LaxPath([(-t0, close), (-t0, far), (t0, far), (t0, close)]))
print(f"The two paths differ by {abs(direct.matrix - around.matrix).max():.0e}.")

# The legs that move the level change only phases, up to O(1/t0).
moved = abs(around.legs[0].matrix) ** 2
print(f"Moving the level transfers a probability of {abs(moved - np.eye(3)).max():.0e}.")

near, apart = (lq.scatter(lq.models.demkov_osherov(g, [0, e]).hamiltonian) for e in (close, far))
change = abs(near.probabilities - apart.probabilities).max()
print(f"As t0 → ∞, the probabilities at the two distances differ by {change:.0e}.")
assert np.allclose(direct.matrix, around.matrix, rtol=0, atol=1e-9)
assert change < 1e-12
