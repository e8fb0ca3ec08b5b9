# %% [markdown]
# # 7. Pull the crossings apart
#
# Three levels have the energies $t$, $x$ and $-t$. Along the Lax flow in $x$ their couplings
# change, and S does not. Change the couplings, or `direction`.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np

import laxqm as lq

a, b, c, direction = 0.4, 0.4, 0.3, [0, 1, 0]
H = lq.Hamiltonian.polynomial([[0, a, b], [a, 0, c], [b, c, 0]], np.diag([1, 0, -1]))
flow = lq.deform(H, direction)


def product(model):
    """Independent crossings, without their warning: how far off they are is the subject here."""
    with warnings.catch_warnings(action="ignore", category=lq.AccuracyWarning):
        return lq.independent_crossings(model)


# %% [markdown]
# At a small $x$ the crossings overlap, and their product is far from the exact S.

# %%
near = flow.hamiltonian(0.5)
fig, ax = lq.plot.matrices(lq.scatter(near), product(near))

# %% [markdown]
# Further along, S is the same to rounding, and the product of the crossings closes in on it.

# %%
S, xs = lq.scatter(H).matrix, np.geomspace(0.5, 500, 25)
models = [flow.hamiltonian(x) for x in xs]
moved = [abs(lq.scatter(model).matrix - S).max() for model in models]
missed = [abs(product(model).matrix - S).max() for model in models]
fig, ax = plt.subplots()
ax.loglog(xs, missed, "o--", fillstyle="none", label="independent crossings")
ax.loglog(xs, moved, "o-", label="solved")
ax.set(xlabel="x", ylabel="largest difference from S at x = 0")
_ = ax.legend()

# %% [markdown]
# So S alone tells where the couplings settle. That is a connection formula.

# %%
limit = flow.limit(+1)
limit

# %% [markdown]
# **Try it.** Move level 1 without the flow, as `H + np.diag([0, x, 0])`. Which probabilities stay?

# %%
assert max(moved) < 1e-10
assert missed[-1] < missed[0] / 100
assert abs(abs(models[-1].coefficients[0, 0, 1]) - limit.couplings[0, 1]) < 1e-2
