# %% [markdown]
# # 2. Two crossings
#
# The energies $\pm(t^2 - c)$ cross twice, and two trajectories interfere. Change `g` and `depths`.

# %%
import matplotlib.pyplot as plt
import numpy as np

import laxqm as lq

g, depths = 1.0, np.linspace(1, 7, 60)
models = [lq.models.parabolic(g, c) for c in depths]

# %% [markdown]
# Each model holds its Hamiltonian, and Stückelberg's sum over the two trajectories.

# %%
evolved = np.array([lq.scatter(model.hamiltonian).probabilities[1, 0] for model in models])
predicted = np.array([model.probabilities[1, 0] for model in models])
plt.plot(depths, evolved, "o", label="evolved")
plt.plot(depths, predicted, "--", label="two trajectories")
plt.gca().set(xlabel="c", ylabel="probability to change state")
_ = plt.legend()

# %% [markdown]
# Line width shows how the state splits at the first crossing and recombines at the second.

# %%
fig, ax = lq.plot.levels(models[25].hamiltonian, np.linspace(-3, 3, 400), initial=1)

# %% [markdown]
# **Try it.** Which $g$ makes the fringes reach from 0 to 1 near $c = 4$?

# %%
misses = abs(evolved - predicted)
assert misses[-15:].max() < misses[:15].max()
assert misses[-15:].max() < 0.05
