# %% [markdown]
# # 3. The Demkov–Osherov model
#
# Level 0 crosses two others. Change `distance`, and `tilt`, which is level 2's slope.

# %%
import warnings

import numpy as np

import laxqm as lq

g, distance, tilt = 0.4, 1.0, -1.0


def hamiltonian(slope):
    first, second = -distance / 2, (1 - slope) * distance / 2
    A0 = [[0, g, g], [g, first, 0], [g, 0, second]]
    return lq.Hamiltonian.polynomial(A0, np.diag([1, 0, slope]))


# %% [markdown]
# With parallel levels the crossings overlap, and their product is exact all the same.

# %%
parallel = hamiltonian(0)
product = lq.independent_crossings(parallel)
parallel_miss = abs(lq.scatter(parallel).matrix - product.matrix).max()
product

# %% [markdown]
# With level 2 tilted it is only an approximation. It warns of that, which is silenced here.

# %%
tilted = hamiltonian(tilt)
with warnings.catch_warnings(action="ignore", category=lq.AccuracyWarning):
    predicted = lq.independent_crossings(tilted)
exact = lq.scatter(tilted)
print(f"The theory expects to be off by {predicted.error:.1g}.")
fig, ax = lq.plot.scattering(tilted, exact, predicted)
tilted_miss = abs(exact.matrix - predicted.matrix).max()
print(f"The prediction is off by {parallel_miss:.0e} if parallel, and {tilted_miss:.2f} if tilted.")

# %% [markdown]
# **Try it.** Double `distance` a few times. How fast does the tilted model's error fall?

# %%
assert parallel_miss < 1e-10
assert lq.models.constraints(tilted, exact).largest < 1e-10
