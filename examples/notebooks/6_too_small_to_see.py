# %% [markdown]
# # 6. Too small to see
#
# A slow sweep $H = tZ + gX$ leaves the probability $e^{-\pi g^2}$ in the upper level. Change `g`.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.special import erf

import laxqm as lq

g = 5.41
H = lq.Hamiltonian.polynomial([[0, g], [g, 0]], np.diag([1, -1]))

# %% [markdown]
# In 16 digits that probability is lost in rounding, and the table shows only a bound. With `rtol`,
# `scatter` takes as many digits as it needs.

# %%
lq.scatter(H)

# %%
p = lq.scatter(H, rtol=1e-10).probabilities[0, 0]
print(f"{p:.9e} solved, and {np.exp(-np.pi * g**2):.9e} by the formula")

# %% [markdown]
# The levels meet at the complex times $\pm ig$. Dykhne's formula finds the probability from there.

# %%
fig, ax = lq.plot.stokes(H)
theory = lq.dykhne(H)
theory

# %% [markdown]
# The upper level borrows far more than it keeps. Each order of Berry's superadiabatic states takes
# some of that away, until one smooth step is left. `populations` works in 16 digits and sees steps
# down to about $10^{-26}$, so this part takes a smaller coupling.

# %%
weaker = 4
slow = lq.Hamiltonian.polynomial([[0, weaker], [weaker, 0]], np.diag([1, -1]))
times, final = np.linspace(-6, 6, 601), np.exp(-np.pi * weaker**2)
start = lq.frame(slow, times[0])[:, 0]  # the state that was in level 0 at t = −∞
fig, (orders, last) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for order, name in ((0, "adiabatic"), (2, "order 2"), (8, "order 8"), (None, "optimal order")):
    upper = lq.populations(slow, times, start, basis="superadiabatic", order=order)[:, 1]
    orders.semilogy(times, upper, label=name)
orders.set(xlabel="t", ylabel="population of the upper level", ylim=(1e-4 * final, 1e3))
orders.legend(ncols=2, loc="upper center")
berry = (1 + erf(2 * times / np.sqrt(np.pi))) ** 2 / 4
last.plot(times, upper / final, color="C3", label="optimal order")
last.plot(times, berry, "k--", label="Berry's formula")
last.set(xlabel="t", ylabel="population over its final value", xlim=(-3, 3))
_ = last.legend()

# %% [markdown]
# **Try it.** Sweep as $t^2$ instead, with `lq.Hamiltonian.polynomial(A0, 0, A2)`. How many turning
# points count now, and what do they do to the probability as $g$ grows?

# %%
assert abs(p / theory.probability - 1) < 1e-9
assert abs(upper / final - berry).max() < 0.1
