# %% [markdown]
# # 4. Two paths, one answer
#
# The pair $(H, H_1)$ has zero curvature if $u'' = xu - 2u^3$. Change the paths, or `factor`.

# %%
import laxqm as lq
from laxqm import painleve as pii

factor = 1.02
solution = pii.solve(pii.State([0], x=-5, u=[0.2], du=[0.5]), 5)
direct = lq.LaxPath([(-2, -5), (2, -5)])
around = lq.LaxPath([(-2, -5), (-2, 5), (2, 5), (2, -5)])
fig, ax = lq.plot.paths(5, 2)


def disagreement(pair):
    return abs(lq.transport(pair, direct).matrix - lq.transport(pair, around).matrix).max()


# %% [markdown]
# On a true solution the paths agree to rounding.

# %%
flat = pii.lax_pair(solution)
print(lq.curvature(flat, 1, 2))
print(f"The paths differ by {disagreement(flat):.0e}.")

# %% [markdown]
# A multiple of a solution is no solution.


# %%
def spoilt(x):
    return pii.State([0], x=x, u=factor * solution.u(x), du=factor * solution.du(x))


curved = pii.lax_pair(spoilt)
print(lq.curvature(curved, 1, 2))
print(f"The paths differ by {disagreement(curved):.2f}.")

# %% [markdown]
# **Try it.** Which factor other than 1 makes the paths agree? Does a diagonal leg change anything?

# %%
assert disagreement(flat) < 1e-10
assert lq.curvature(curved, 1, 2).flat == (factor in (-1, 0, 1))
