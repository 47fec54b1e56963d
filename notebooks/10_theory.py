# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: publish,tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -kernelspec,-jupytext.text_representation
# ---

# %% [markdown]
# # 10. The convergence theory
#
# Sections 2.4 and 2.5 of the paper write one step of [Algorithm 1](00_the_method.ipynb), from the
# strategy $\varphi^k$ to the next, as a linear system,
#
# $$
# \mathbb A(\varphi^k, \varphi^{k+1})\, v^{k+1}
# = \mathbb B(\varphi^k)\, v^k + \mathbb C(\varphi^k, \varphi^{k+1}),
# $$
#
# where $\mathbb A$ holds the generator and the player's jumps, and $\mathbb B$ the opponent's. Whether
# $\mathbb A^{-1}\mathbb B$ contracts is then a question about a graph: does every chain of impulses
# reach a node where both wait? `qg.theory` makes these statements computable. The games are the
# paper's linear game and our variants of it and of chapter 4's.
#
# ## A strategy's graph
#
# The graph has an edge from each node at which someone pushes to the node that she pushes to.

# %%
from itertools import islice

import numpy as np

import qvigames as qg
from qvigames import catalogue, plots, theory


def iterates(name, extent, step, count, **options):
    scheme = qg.discretize(catalogue.game(name), qg.Grid.uniform(extent, step), **options)
    return scheme, list(islice(qg.algorithm_1(scheme), count))


# %%
def show_graph(scheme, strategy):
    graph = theory.impulse_graph(scheme, strategy, strategy)
    figure, (ax,) = plots.panels(width=9, height=2.8)
    plots.draw_graph(ax, scheme.x, graph)
    ax.set_title(plots.caption(scheme.game), fontsize=10)
    print(f"longest chain of impulses: {theory.contraction_index(graph):g}")
    return figure


# %% publish="10_graph"
scheme, run = iterates("chained", 8, 1 / 2, 30)
_, last_strategy = run[-1]
show_graph(scheme, last_strategy)

# %% [markdown]
# Player 1's impulses arch above the line and player 2's below. The rows of $\mathbb A - \mathbb B$ at
# the open nodes are strictly diagonally dominant, and the others only weakly. Every node has a walk to
# an open one, so the matrix is *weakly chained diagonally dominant* (WCDD), and hence invertible.
#
# ## The identity and the lemma, on real iterates
#
# The *index of connectivity* $\operatorname{con}$ is the longest such walk. The *index of contraction*
# $\widehat{\operatorname{con}}$ is the last power of a matrix whose norm is still 1. The lemma of
# section 2.4 says that
#
# $$
# \widehat{\operatorname{con}}\,[\mathbb A^{-1}\mathbb B]
# \le \operatorname{con}\,[\mathbb A - \mathbb B].
# $$


# %%
def spectral_radius(matrix):
    return abs(np.linalg.eigvals(matrix)).max()


def examine(scheme, iterate, next_iterate):
    (v, strategy), (next_v, next_strategy) = iterate, next_iterate
    A, B, C = theory.matrices(scheme, strategy, next_strategy)
    step = np.linalg.solve(A.toarray(), B.toarray())
    return {
        "identity holds": np.allclose(A @ next_v, B @ v + C, rtol=0, atol=1e-9),
        "A is WCDD": theory.is_wcdd(A),
        "contraction index": theory.contraction_index(step),
        "connectivity index": theory.connectivity_index(A - B),
        "spectral radius": spectral_radius(step),
    }


# %% publish="10_lemma"
rows = [{"k": k} | examine(scheme, run[k], run[k + 1]) for k in range(6)]
qg.Table.from_rows(rows, {"spectral radius": ".3f"})

# %% [markdown]
# The identity holds at every step, and so does the inequality. A finite index goes with a spectral
# radius below one.
#
# ## The assumptions along a run
#
# (A0), (A0') and (A0'') ask that chains of impulses end: one player's, both players', and both players'
# while the strategies change. (A1) and (A2) ask that the discretization be monotone.
#
# They all hold for the linear game at $h = 1/8$, on which Algorithm 1 cycles. The theory promises
# bounded iterates, and convergence *if the strategies settle*. It does not promise that they will.

# %%
scheme, run = iterates("linear", 4, 1 / 8, 20)
theory.check_assumptions(scheme, [strategy for _, strategy in run])

# %% [markdown]
# ## Unrestricted impulses break (A0')
#
# The paper stops each impulse short of the mirror node, so that every push lands nearer the center.
# Lift that limit in a game whose gain exceeds its cost, and the players send the state back and forth.

# %%
scheme, run = iterates("gain_above_cost", 4, 1 / 2, 12, impulses="unrestricted")
strategies = [strategy for _, strategy in run]
theory.check_assumptions(scheme, strategies)

# %% [markdown]
# Take the first strategy that forms a loop with its mirror image.

# %% publish="10_endless"
chains = [theory.contraction_index(theory.impulse_graph(scheme, s, s)) for s in strategies]
looping = strategies[chains.index(np.inf)]
show_graph(scheme, looping)

# %%
A, B, _ = theory.matrices(scheme, looping, looping)
radius = spectral_radius(np.linalg.solve(A.toarray(), B.toarray()))
print(f"A - B is WCDD: {theory.is_wcdd(A - B)}; spectral radius {radius:.3f}")

# %% [markdown]
# Each player's own chains still end, which is (A0), so Algorithm 1 is well defined. Together they
# form a loop, $\mathbb A - \mathbb B$ is singular, and the pair of strategies has no payoff.
