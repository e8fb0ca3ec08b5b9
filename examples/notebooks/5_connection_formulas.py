# %% [markdown]
# # 5. From amplitudes to connection formulas
#
# Matching the amplitudes of the two paths ties the ends of a solution together. Change `phase`.

# %%
import matplotlib.pyplot as plt
import numpy as np

import laxqm as lq
from laxqm import painleve as pii

eps, alpha, phase = [0, 1], [0.5, 0.4], 1.0
incoming = pii.Incoming(eps, alpha=alpha, phases=[phase, 2.4])
fig, ax = lq.plot.solution(pii.transcendent(incoming), np.linspace(-12, 30, 1000))

# %% [markdown]
# Here are the amplitudes along both paths, and the outgoing data found in three ways.

# %%
result = pii.compare(incoming)
result

# %% [markdown]
# This is the algebra that gives the formulas.

# %%
pii.derive(2)

# %% [markdown]
# As $\varphi_1$ turns, $\sigma$ flips, and $I_2$ diverges at each flip.

# %%
phases = np.linspace(0, 2 * np.pi, 1000)
batch = pii.statistics.connect_batch(eps, alpha=alpha, phases=[[phi, 2.4] for phi in phases])
plt.figure()
plt.plot(phases, batch.sigma, label="σ")
plt.plot(phases, batch.actions[:, 1], label="I₂")
plt.xlabel("φ₁")
_ = plt.legend()

# %% [markdown]
# **Try it.** Put `phase` within 0.001 of a flip. What does u do, and what is the warning?

# %%
assert result.path_difference < 1e-9
assert np.count_nonzero(np.diff(batch.sigma)) == 2
