# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: publish,tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -kernelspec,-jupytext.text_representation
# ---

# %% [markdown]
# # 0. The method
#
# This chapter states the game, and then solves it with the paper's two algorithms, written out in
# numpy and scipy. Only the slider and the comparison at the end use `qvigames`, so you can copy the
# notebook and change any line of it.
#
# The paper is D. Zabaljauregui, [arXiv:1909.03574](https://arxiv.org/abs/1909.03574), and we follow its
# sections 1, 2.1 to 2.3, and 2.6. We call its main iteration *Algorithm 1*, and its subroutine
# SolveImpulseControl *Algorithm 2*.
#
# ## The game
#
# Two players watch a state $X$. Left alone it is a diffusion, but either of them may shift it at any
# moment, by an *impulse* or *push*. If player $i$ makes her $k$-th push at the time $\tau_i^k$, and
# its size is $\delta_i^k > 0$, then
#
# $$
# X_t = x + \int_0^t \mu(X_s)\,ds + \int_0^t \sigma(X_s)\,dW_s +
# \sum_{\tau_1^k \le t} \delta_1^k - \sum_{\tau_2^k \le t} \delta_2^k .
# $$
#
# So player 1 pushes up and player 2 down. (The paper's general game lets impulses have either sign.
# Here $\delta$ is always a size.)
#
# **Strategies.** A strategy $\varphi_i = (I_i, \delta_i)$ is a closed set of states, her
# *intervention region*, and a function on it. Whenever the state is in $I_i$, she pushes it by
# $\delta_i(X)$. On the rest, her *continuation region*, she waits. If both would push, player 1 goes
# first. Often $I_1$ is a half-line: its end is her *threshold*, and the state that she pushes to from
# there is her *target*.
#
# **Payoffs.** Player $i$ earns $f_i(X)$ for each unit of time, pays a cost $c_i > 0$ for each of her
# pushes, and receives a gain $g_i$ for each push of her opponent $j$. She discounts at the rate
# $\rho_i > 0$, so that from the start $x$ she expects
#
# $$
# J_i(x; \varphi_1, \varphi_2) = \mathbb E \Big[ \int_0^\infty e^{-\rho_i t} f_i(X_t)\,dt -
# \sum_k e^{-\rho_i \tau_i^k} c_i\big(X_{\tau_i^k-}, \delta_i^k\big) +
# \sum_k e^{-\rho_i \tau_j^k} g_i\big(X_{\tau_j^k-}, \delta_j^k\big) \Big].
# $$
#
# A pair of strategies is *admissible* if these payoffs are well defined, the state has finite moments,
# and no instant holds infinitely many pushes.
#
# **Equilibrium.** An admissible pair $(\varphi_1^\ast, \varphi_2^\ast)$ is a *Nash equilibrium* if
# neither player gains by changing her strategy alone: for every start, and every admissible deviation,
#
# $$
# J_1(x; \varphi_1, \varphi_2^\ast) \le J_1(x; \varphi_1^\ast, \varphi_2^\ast) =: V_1(x), \qquad
# J_2(x; \varphi_1^\ast, \varphi_2) \le J_2(x; \varphi_1^\ast, \varphi_2^\ast) =: V_2(x).
# $$
#
# ## The quasi-variational inequalities
#
# At each state one of three things happens to player 1, and each has an operator.
#
# | What happens | Operator | What it measures |
# |---|---|---|
# | Both wait. | $\mathcal L_1 V = \frac12 \sigma^2 V'' + \mu V' - \rho_1 V$ | With $f_1$ added, the rate at which waiting gains on $V$. |
# | She pushes. | $\mathcal M_1 V(x) = \sup_\delta \big[ V(x + \delta) - c_1(x, \delta) \big]$ | The value of her best push, whose size is $\delta_1^\ast(x)$. |
# | Her opponent pushes. | $\mathcal H_1 V(x) = V(x - \delta_2^\ast(x)) + g_1(x, \delta_2^\ast(x))$ | The value of being pushed. |
#
# Player 2's operators are the same with the directions reversed. In an equilibrium, for each player
# $i$ with opponent $j$,
#
# $$
# \begin{aligned}
# \mathcal M_j V_j - V_j &\le 0 && \text{everywhere}, \\
# \mathcal H_i V_i - V_i &= 0 && \text{on } I_j = \lbrace \mathcal M_j V_j = V_j \rbrace, \\
# \max\lbrace \mathcal L_i V_i + f_i,\ \mathcal M_i V_i - V_i \rbrace &= 0 && \text{off } I_j .
# \end{aligned}
# $$
#
# The first line says that no push beats the equilibrium's payoff. The second says that where her
# opponent acts, a player takes what comes. By the third, she elsewhere chooses the better of waiting
# and pushing. These are *quasi*-variational inequalities (QVIs), because the obstacle $\mathcal M V$
# depends on the unknown. The Verification Theorem turns the argument round: a solution that is
# [regular enough](04_beyond_verification.ipynb) is an equilibrium.
#
# ## What symmetry buys
#
# The game is *symmetric* if it looks the same to player 2 in a mirror: $\mu$ is odd, $\sigma$ is even,
# the discounts are equal, and her $f$, $c$ and $g$ at $x$ are player 1's at $-x$. Player 1 pushes only
# from below zero, and player 2 only from above. We then look for an equilibrium with
# $V_2(x) = V_1(-x)$ and $I_2 = -I_1$, and drop the index:
#
# $$
# \mathcal H V - V = 0 \ \text{ on } {-I}, \qquad
# \max\lbrace \mathcal L V + f,\ \mathcal M V - V \rbrace = 0 \ \text{ off } {-I}, \qquad
# I = \lbrace \mathcal M V = V \rbrace .
# $$
#
# One function is left, and the two regions cannot overlap. Above all, a guess at one player's strategy
# is also a guess at her opponent's. Against that guess she faces a problem of *control*, with no game
# in it. Algorithm 2 solves that problem, and Algorithm 1 renews the guess.
#
# ## An example
#
# Player 1 wants the state near $1$, so player 2 wants it near $-1$. The parameters are ours.

# %% tags=["method"]
from types import SimpleNamespace

import numpy as np
from scipy import sparse
from scipy.linalg import solve_banded

# %%
game = SimpleNamespace(
    drift=lambda x: -0.1 * x,
    volatility=lambda x: 1.0,
    discount=0.1,
    running=lambda x: -((x - 1) ** 2),
    cost=lambda x, size: 10 + 2 * size,
    gain=lambda x, size: size,
)

# %% [markdown]
# The grid is symmetric, with step $h$ and a node at zero, so `v[::-1]` is the mirror image $v(-x)$.
# Its ends need a condition. Far down she pushes to a fixed target, so her payoff has the slope of her
# cost. Far up she is pushed, and it has the slope of her gain.

# %%
x = 0.05 * np.arange(-100, 101)
slopes = 2, 1

# %% [markdown]
# ## Waiting: $L$
#
# Take a central difference for $V''$, and for $V'$ a one-sided difference in the direction of the
# drift. This *upwind* scheme gives
#
# $$
# Lv(x) = q_-(x)\,[v(x - h) - v(x)] + q_+(x)\,[v(x + h) - v(x)] - \rho v(x), \qquad
# q_\pm = \frac{\sigma^2}{2h^2} + \frac{\max(\pm\mu, 0)}{h}.
# $$
#
# Both rates $q_\pm$ are nonnegative, so $L$ is the discounted generator of a random walk on the grid.
# At an end, the difference that would leave the grid is known from the slope, and moves into $f$.


# %% tags=["method"]
def generator(game, x, slopes):
    """The matrix L and the vector f."""
    h, zero = x[1] - x[0], np.zeros(x.size)
    drift = game.drift(x) + zero
    diffusion = game.volatility(x) ** 2 / (2 * h**2)
    down = diffusion + np.maximum(-drift, 0) / h
    up = diffusion + np.maximum(drift, 0) / h

    f = game.running(x) + zero
    f[0] -= down[0] * slopes[0] * h
    f[-1] += up[-1] * slopes[1] * h
    down[0] = up[-1] = 0
    L = sparse.diags([down[1:], -down - up - game.discount, up[:-1]], [-1, 0, 1])
    return L, f


# %% [markdown]
# ## Pushing: $M$
#
# From a node $x_i < 0$ she may push to any higher node short of its mirror image. Every push then lands
# nearer to zero, so the players cannot send the state back and forth for ever. We keep the costs in
# a table, in which a push that is not allowed costs infinitely much.


# %% tags=["method"]
def discretize(game, x, slopes):
    """All that the algorithms need. `costs[i, j]` is the cost of the push from x[i] to x[j]."""
    L, f = generator(game, x, slopes)
    i, j = np.ogrid[: x.size // 2, : x.size]
    allowed = (i < j) & (j < x.size - 1 - i)
    costs = np.where(allowed, game.cost(x[i], abs(x[j] - x[i])), np.inf)
    return SimpleNamespace(x=x, L=L, f=f, costs=costs, gain=game.gain)


# %% [markdown]
# The best push is then a maximum along a row of the table:
#
# $$
# Mv(x_i) = \max_{x_i \lt x_j \lt -x_i} \big[ v(x_j) - c(x_i, x_j - x_i) \big].
# $$
#
# Of several best pushes she takes the longest. From $x \ge 0$ she has none, and $Mv = -\infty$.


# %% tags=["method"]
def M(scheme, v):
    """The value of the best push from each node, and the node that it lands on."""
    worth = v - scheme.costs
    value, target = np.full(v.size, -np.inf), np.arange(v.size)
    value[: len(worth)] = worth.max(axis=1)
    target[: len(worth)] = v.size - 1 - worth[:, ::-1].argmax(axis=1)  # the last of the best
    return value, target


# %% [markdown]
# ## Being pushed: $H$
#
# If player 1 would push from $-x$ to $y$, her opponent pushes from $x$ to $-y$, and
#
# $$
# Hv(x) = v(-y) + g(x, x + y).
# $$


# %% tags=["method"]
def H(scheme, v, target):
    """The value of being pushed by an opponent who mirrors `target`."""
    x = scheme.x
    landing = x.size - 1 - target[::-1]
    return v[landing] + scheme.gain(x, x - x[landing])


# %% [markdown]
# ## Algorithm 2: a best response
#
# Fix the payoff at given values $w$ on the opponent's region. What is left is one player's QVI,
# $\max\lbrace Lv + f,\ Mv - v \rbrace = 0$. If we knew where she waits, and her payoff everywhere else,
# that would be a tridiagonal linear system. At a node whose payoff is given, the row of $L$ keeps only
# its diagonal.


# %% tags=["method"]
def solve_linear(scheme, waits, given):
    """The v with Lv + f = 0 on the nodes `waits`, and v = given on the others."""
    below, diagonal, above = (scheme.L.diagonal(k) for k in (-1, 0, 1))
    bands = [np.r_[0, above * waits[:-1]], diagonal, np.r_[below * waits[1:], 0]]
    return solve_banded((1, 1), bands, np.where(waits, -scheme.f, diagonal * given))


# %% [markdown]
# We know neither, so we iterate on both. Start with an empty intervention region $I^0$, and repeat:
#
# 1. **Evaluate.** Set $v^{n+1} = w$ on the opponent's region and $v^{n+1} = Mv^n$ on $I^n$, and solve
#    $Lv^{n+1} + f = 0$ on the rest.
# 2. **Improve.** Push where that beats waiting:
#    $I^{n+1} = \lbrace Lv^{n+1} + f \le Mv^{n+1} - v^{n+1} \rbrace$.
#
# Howard's policy iteration would put the *new* payoff inside $M$, which ties distant nodes together.
# Using the old one keeps the system tridiagonal. That makes this a *fixed-point* policy iteration.


# %% tags=["method"]
def algorithm_2(scheme, w, opponent):
    """Her best payoff, region and targets, if her payoff is w on the region `opponent`."""
    v, Mv, region = w, w, np.zeros(w.size, dtype=bool)
    for _ in range(100_000):
        last_v, last_region = v, region
        v = solve_linear(scheme, ~opponent & ~region, np.where(opponent, w, Mv))
        Mv, target = M(scheme, v)
        region = scheme.L @ v + scheme.f <= Mv - v
        if (region == last_region).all() and abs(v - last_v).max() <= 1e-11 * abs(v).max():
            return v, region, target
    raise RuntimeError("Algorithm 2 did not converge")


# %% [markdown]
# ## Algorithm 1: the equilibrium
#
# Start from $v^0 = 0$ and the strategy that it suggests, and repeat:
#
# 1. **The opponent copies her.** On $-I^k$, the payoff becomes $Hv^k$.
# 2. **She responds.** With those values fixed, Algorithm 2 gives $v^{k+1}$, $I^{k+1}$ and new targets.
#
# A payoff that comes back unchanged, with its strategy, solves the system.


# %% tags=["method"]
def algorithm_1(scheme):
    """Yield her payoff, region and targets, for k = 0, 1, 2, ..."""
    v = np.zeros(scheme.x.size)
    Mv, target = M(scheme, v)
    region = scheme.L @ v + scheme.f <= Mv - v
    while True:
        yield v, region, target
        v, region, target = algorithm_2(scheme, H(scheme, v, target), opponent=region[::-1])


# %% [markdown]
# That is the whole method. We stop when *Diff*, the relative change of the payoff, is small. Nothing
# promises that it will be, so we also limit the number of iterations.

# %%
scheme = discretize(game, x, slopes)
iterates, diffs = [], []
for v, region, target in algorithm_1(scheme):
    if iterates:
        diffs.append(np.max(abs(v - iterates[-1][0]) / np.maximum(abs(v), 1)))
    iterates.append((v, region, target))
    if diffs and (diffs[-1] < 1e-8 or len(diffs) == 200):
        break

print(f"Diff is {diffs[-1]:.0e} after {len(diffs)} iterations")
print(f"threshold {x[region][-1]:.2f}, target {x[target[region][-1]]:.2f}")

# %% [markdown]
# A small change does not prove that we have a solution, so put the answer back into the system. The
# paper calls the largest residual *maxResQVIs*.

# %%
Mv, _ = M(scheme, v)
her_choice = np.maximum(scheme.L @ v + scheme.f, Mv - v)
residual = np.where(region[::-1], H(scheme, v, target) - v, her_choice)
print(f"maxResQVIs is {abs(residual).max():.0e}")

# %% [markdown]
# The system can also be read from a picture of the answer.

# %%
import matplotlib.pyplot as plt

figure, ax = plt.subplots(figsize=(7.5, 3.4), layout="constrained")
ax.plot(x, v, color="black", label="her payoff $v$")
ax.plot(x, Mv, "--", color="C1", label="her best push, $Mv$")
ax.axvspan(x[0], x[region][-1], color="C1", alpha=0.12, label="she pushes: $v = Mv$")
ax.axvspan(-x[region][-1], x[-1], color="C0", alpha=0.12, label="she is pushed: $v = Hv$")
ax.set(xlabel="state $x$", ylabel="payoff", xlim=(x[0], x[-1]))
ax.legend(loc="lower right")
plt.show()

# %% [markdown]
# The payoff leaves the obstacle $Mv$ tangentially. This is *smooth pasting*, the sign that she has
# chosen her threshold well. At her opponent's threshold, which she does not choose, it has a corner.
#
# ## Watch it iterate
#
# The zero payoff is a poor guess, but her threshold and target settle within a few iterations. After
# that the map is linear, and Diff falls geometrically. The slider runs over the early iterates.

# %%
import qvigames as qg
from qvigames import plots


def draw(left, right, k):
    payoff, acts, _ = iterates[k]
    left.plot(x, iterates[-1][0], color=plots.SKY, linewidth=5, label="the last iterate")
    left.plot(x, payoff, color=plots.INK, label=f"iterate {k}")
    left.plot(x[acts], payoff[acts], ".", color=plots.RED, label="she intervenes")
    left.set(xlabel="state $x$", ylabel="payoff $v(x)$")
    plots.legend(left, loc="lower right")
    right.semilogy(range(1, len(iterates)), diffs, ".-", color=plots.BLUE)
    right.semilogy(k, diffs[k - 1], "o", color=plots.RED)
    right.set(xlabel="iteration $k$", ylabel="Diff")


qg.interact(draw, k=range(1, min(len(iterates), 8)))

# %% [markdown]
# ## The same in the package
#
# `qg.algorithm_1` is this algorithm, with a faster $M$ and a warm start for Algorithm 2. Given the same
# game and grid, it makes the same iterates.

# %%
same_game = qg.SymmetricGame(**vars(game))
packaged = qg.algorithm_1(qg.discretize(same_game, qg.Grid(x), boundary_slopes=slopes))
for (v, region, _), (their_v, strategy) in zip(iterates, packaged, strict=False):
    assert np.allclose(v, their_v, rtol=0, atol=1e-8)
    assert np.array_equal(region, strategy > 0)
print(f"all {len(iterates)} iterates agree")

# %% [markdown]
# `qg.solve` runs it to its end, and adds a certificate. The *Nash gap* is the most that a player could
# gain, from any start, by deviating alone.

# %%
qg.solve(same_game, qg.Grid(x), method="paper", boundary_slopes=slopes)

# %% [markdown]
# ## Things to change
#
# - Raise the fixed cost from 10 to 20. Does she wait longer, push farther, or both?
# - Make the cost concave, `10 + 5 * np.sqrt(size)`, with a first slope of 0. Plot `x[target[region]]`
#   against `x[region]`: is there still one target?
# - Call `algorithm_2` with an empty `opponent`. That is the problem of [one controller](09_one_controller.ipynb).
# - Double the step. Diff stops falling, and the iterates cycle: [chapter 1](01_fixed_grid.ipynb) has
#   more such games, and [chapter 5](05_past_the_paper.ipynb) explains them.
