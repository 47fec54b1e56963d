# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: publish,tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -kernelspec,-jupytext.text_representation
# ---

# %% [markdown]
# # qvigames explorer

# %%
import qvigames as qg

qg.explore()
