# %% [markdown]
# # 1. One crossing
#
# Two states with the energies $\pm t$ are coupled by $g$. Change `g` and `window`, and run all
# cells.

# %%
import matplotlib.pyplot as plt
import numpy as np

import laxqm as lq

g, window = 0.47, 12
H = lq.Hamiltonian.polynomial([[0, g], [g, 0]], np.diag([1, -1]))

# %% [markdown]
# The probability to stay in state 0 should tend to $e^{-\pi g^2}$. In a finite window it ripples.

# %%
times = np.linspace(-window, window, 1000)
stay = lq.populations(H, times)[:, 0]
formula = np.exp(-np.pi * g**2)
plt.plot(times, stay, label="evolved")
plt.axhline(formula, linestyle="--", color="black", label="Landau–Zener formula")
plt.gca().set(xlabel="t", ylabel="probability of state 0")
_ = plt.legend()

# %% [markdown]
# `scatter` takes the limit of an infinite window, and gives the phases too.

# %%
S = lq.scatter(H)
print(f"The window misses by {abs(stay[-1] - formula):.1e}.")
print(f"The Stokes phase is {np.angle(-S.matrix[1, 0]):.6f}.")
S

# %% [markdown]
# **Try it.** How large must `window` be for four correct digits?

# %%
assert abs(S.probabilities[0, 0] - formula) < 1e-10
assert abs(S.matrix - lq.models.two_level(g).matrix).max() < 1e-10
