# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: publish,tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -kernelspec,-jupytext.text_representation
# ---

# %% [markdown]
# # qvigames
#
# Two players watch a diffusion $dX = \mu(X)\,dt + \sigma(X)\,dW$. One may push it up and the other
# down. Each earns $f(X)$ per unit of time, pays $c(x, \delta)$ for a push of size $\delta$, receives
# $g(x, \delta)$ when her opponent pushes, and discounts at the rate $\rho$. These notebooks compute
# the Nash equilibria of such games.
#
# ## A first game
#
# Two central banks pull an exchange rate in opposite directions. We give player 1's terms, in which
# `d` is the size of a push. Player 2 is her mirror image.

# %%
import qvigames as qg

game = qg.SymmetricGame(
    drift=0, volatility=0.15, discount=0.02, running="x + 3", cost="100 + 15d", gain="15d"
)
solution = qg.solve(game, qg.Grid.uniform(extent=4, step=1 / 64))
solution

# %% publish="first_game"
solution.plot()

# %% [markdown]
# Player 1 waits until the rate falls to her *threshold*, then pushes it up to her *target*; player 2
# does the mirror image. Their *intervention regions* are shaded, and between them lies the
# *continuation region*, where both wait. The *Nash gap* is the certificate: the most that either could
# gain, from any state, by changing her strategy alone. Here it is zero.
#
# There are three ways on from here, and none needs the others.
#
# ## Learn the method, and check the paper
#
# The paper is D. Zabaljauregui, *A fixed-point policy-iteration-type algorithm for symmetric
# nonzero-sum stochastic impulse control games*, Applied Mathematics & Optimization (2020),
# [doi:10.1007/s00245-020-09694-z](https://doi.org/10.1007/s00245-020-09694-z).
#
# **Start with [0. The method](00_the_method.ipynb).** It states the game, and builds both of the
# paper's algorithms in plain numpy. Then repeat the paper's experiments, and test its claims.
#
# [This table](../docs/paper-map.md#The-results-of-section-3) leads from each figure, table and claim of
# the paper's section 3 to its chapter and its file in `figures/`, and says whether we found the same.
# `make figures` writes all those files again.
#
# | Chapter | Question |
# |---|---|
# | [1. Games on a fixed grid](01_fixed_grid.ipynb) | What does Algorithm 1 find, and when does it stall? |
# | [2. Table 1](02_table_1.ipynb) | Does it approach the known solutions as the grid is refined? |
# | [3. Games without an equilibrium](03_no_equilibrium.ipynb) | What does it do when there is nothing to find? |
# | [4. Beyond the Verification Theorem](04_beyond_verification.ipynb) | What if impulses and payoffs jump? |
# | [9. One controller](09_one_controller.ipynb) | How fast is Algorithm 2, beside other solvers? |
# | [10. The convergence theory](10_theory.ipynb) | Do the assumptions and lemmas hold on real runs? |
#
# ## Solve your own game
#
# **Start with [7. The explorer](07_explorer.ipynb),** where you type a game and move its sliders. Or
# change the first cell above: with no grid, `qg.solve(game)` solves the continuous game.
#
# | Chapter | Question |
# |---|---|
# | [5. Past the paper](05_past_the_paper.ipynb) | What does `solve` do, and why should I trust its answer? |
# | [6. Comparative statics](06_comparative_statics.ipynb) | How does an equilibrium move with the parameters? |
# | [8. Asymmetric games](08_asymmetric_games.ipynb) | What if the players differ? |
# | [11. Several equilibria](11_several_equilibria.ipynb) | Are there others, and why does a search fail? |
#
# ## See applications
#
# **Start with [12. Models from the literature](12_models.ipynb),** and copy the one nearest to yours:
# an exchange-rate band, dividends, a stock, a forest, pollution, or an exit. Then
# [13. The long run](13_long_run.ipynb) asks what an equilibrium does: how often each player
# intervenes, and where the state spends its time.
# [14. Rules, cooperation and commitment](14_rules.ipynb) is the numerical section of a paper, ready to
# copy: elasticities, a calibration, a rule of thumb, the price of anarchy, and a leader who commits.
#
# ## Look something up
#
# The manual has [the API](../docs/api.md), [formulas](../docs/formulas.md),
# [ends, bands and targets](../docs/models.md), [sweeps](../docs/sweeps.md),
# [the explorer](../docs/explorer.md),
# [methods](../docs/methods.md) and their [accuracy](../docs/accuracy.md),
# [given strategies](../docs/given-strategies.md), [the long run](../docs/long-run.md), [performance](../docs/performance.md),
# [files](../docs/files.md), [from the paper to the code](../docs/paper-map.md), and
# [where our numbers differ from the printed ones](../docs/differences.md).
