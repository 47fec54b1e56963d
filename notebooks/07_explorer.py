# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: publish,tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -kernelspec,-jupytext.text_representation
# ---

# %% [markdown]
# # 7. The explorer
#
# Pick a game, drag its sliders, or type [formulas](../docs/formulas.md) of your own and press Enter.
# In a cost or gain, `d` is the size of the push. To get a slider for a new name, enter `k = 2` under
# *set or add*. `make app` serves this widget alone.

# %%
import qvigames as qg

explorer = qg.explore()
explorer

# %% [markdown]
# ![The explorer](../docs/explorer.png)
#
# *Both methods* sets Algorithm 1 beside the default method, and *Algorithm 1, step by step* plays its
# iterates, so that you can watch it cycle. Each solve stops after a second and a half; for a hard
# game, carry on in Python.
#
# ## Keeping the result
#
# The solution on show is `explorer.solution`, and `explorer.snippet` is Python that reproduces it.

# %%
print(explorer.snippet)

# %% [markdown]
# The *Save* button, or `solution.save(path)`, writes one [file](../docs/files.md) with the results
# and the game, which can then be refined or solved again.

# %%
import tempfile

with tempfile.TemporaryDirectory() as folder:
    explorer.solution.save(f"{folder}/linear.npz")
    loaded = qg.load(f"{folder}/linear.npz")
qg.refine(loaded)

# %% [markdown]
# `qg.explore(game)` opens on a game of your own.
