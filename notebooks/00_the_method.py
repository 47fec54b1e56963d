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
# Two players watch a state $X$ on the real line, which starts at $x$. Left alone it is a diffusion,
# with the *drift* $\mu(X)$ and the *volatility* $\sigma(X)$, driven by a standard Brownian motion $W$.
# But either player may shift it at any moment, by an *impulse* or *push*. If player $i$ makes her
# $m$-th push at the time $\tau_i^m$, and its size is $\delta_i^m > 0$, then at the time $t$
#
# $$
# \begin{aligned}
# X_t = x &+ \int_0^t \mu(X_s)\,ds + \int_0^t \sigma(X_s)\,dW_s \\
# &+ \sum_{\tau_1^m \le t} \delta_1^m - \sum_{\tau_2^m \le t} \delta_2^m .
# \end{aligned}
# $$
#
# So player 1 pushes up and player 2 down. (The paper's general game lets impulses have either sign.
# Here $\delta$ is always a size.) Throughout, $i$ is a player and $j$ is her opponent.
#
# **Strategies.** A strategy $\varphi_i = (I_i, \delta_i)$ is a closed set of states $I_i$, her
# *intervention region*, and a function $\delta_i$ on it. Whenever the state is in $I_i$, she pushes it
# by $\delta_i(X)$. On the rest, her *continuation region*, she waits. If both would push, player 1
# goes first. Often $I_1$ is a half-line: its end is her *threshold*, and the state that she pushes to
# from there is her *target*.
#
# **Payoffs.** Player $i$ earns the *running payoff* $f_i(X)$ for each unit of time. She pays a cost
# $c_i(x, \delta) > 0$ when she pushes by $\delta$ from the state $x$, and receives a gain
# $g_i(x, \delta)$ when her opponent does. We write $X_{\tau-}$ for the left limit of $X$ at the time
# $\tau$, which is the state just before a push. She discounts at the rate $\rho_i > 0$, so her
# expected payoff from the start $x$ is
#
# $$
# \begin{aligned}
# J_i(x; \varphi_1, \varphi_2) = {} & \mathbb E \int_0^\infty e^{-\rho_i t} f_i(X_t)\,dt \\
# {} - {} & \mathbb E \sum_m e^{-\rho_i \tau_i^m} c_i\big(X_{\tau_i^m-}, \delta_i^m\big) \\
# {} + {} & \mathbb E \sum_m e^{-\rho_i \tau_j^m} g_i\big(X_{\tau_j^m-}, \delta_j^m\big).
# \end{aligned}
# $$
#
# A pair of strategies is *admissible* if these payoffs are well defined, the state has finite moments,
# and no instant holds infinitely many pushes.
#
# **Equilibrium.** An admissible pair $(\varphi_1^\ast, \varphi_2^\ast)$ is a *Nash equilibrium* if
# neither player gains by changing her strategy alone. Write
# $V_i(x) = J_i(x; \varphi_1^\ast, \varphi_2^\ast)$ for the payoffs of the pair. Then for every start,
# and every admissible deviation $\varphi_1$ or $\varphi_2$,
#
# $$
# \begin{aligned}
# J_1(x; \varphi_1, \varphi_2^\ast) &\le V_1(x), \\
# J_2(x; \varphi_1^\ast, \varphi_2) &\le V_2(x).
# \end{aligned}
# $$
#
# ## The quasi-variational inequalities
#
# At each state one of three things happens to player 1, and each has an operator.
#
# **Both wait.** Waiting then gains on $V_1$ at the rate $\mathcal L_1 V_1 + f_1$, where
#
# $$
# \mathcal L_1 V_1 = \tfrac12 \sigma^2 V_1'' + \mu V_1' - \rho_1 V_1 .
# $$
#
# **She pushes.** Her best push has the value
#
# $$
# \mathcal M_1 V_1(x) = \sup_{\delta} \big[ V_1(x + \delta) - c_1(x, \delta) \big].
# $$
#
# **Her opponent pushes.** Player 2's best push has the value $\mathcal M_2 V_2(x)$, which is defined
# in the same way with $x - \delta$ for $x + \delta$. Let $\delta_2^\ast(x)$ be the size that attains
# it. To player 1, being pushed then has the value
#
# $$
# \mathcal H_1 V_1(x) = V_1\big(x - \delta_2^\ast(x)\big) + g_1\big(x, \delta_2^\ast(x)\big).
# $$
#
# Player 2 has her own $\mathcal L_2$ and $\mathcal H_2$. In an equilibrium a player pushes where her
# best push is worth her whole payoff, so $I_j = \lbrace \mathcal M_j V_j = V_j \rbrace$, and
#
# $$
# \begin{aligned}
# \mathcal M_j V_j - V_j &\le 0 \ \text{ everywhere}, \\
# \mathcal H_i V_i - V_i &= 0 \ \text{ on } I_j, \\
# \max\lbrace \mathcal L_i V_i + f_i,\ \mathcal M_i V_i - V_i \rbrace &= 0 \ \text{ off } I_j .
# \end{aligned}
# $$
#
# The first line says that no push beats the equilibrium's payoff. The second says that where her
# opponent acts, a player takes what comes. By the third, she elsewhere chooses the better of waiting
# and pushing.
#
# An *obstacle* is a function below which the payoff cannot fall, because she can have it at once. In
# a stopping problem it is the given reward for stopping, and the third line is called a variational
# inequality. Here the obstacle is $\mathcal M_i V_i$, which depends on the unknown, so these are
# *quasi*-variational inequalities (QVIs). The Verification Theorem turns the argument round: a
# solution that is [regular enough](04_beyond_verification.ipynb) is an equilibrium.
#
# ## What symmetry buys
#
# The game is *symmetric* if it looks the same to player 2 in a mirror: $\mu$ is odd, $\sigma$ is even,
# the discounts are equal, and her $f_2$, $c_2$ and $g_2$ at $x$ are player 1's at $-x$. Player 1
# pushes only from below zero, and player 2 only from above. We then look for an equilibrium with
# $V_2(x) = V_1(-x)$ and $I_2 = -I_1$. From here on, a symbol with no player's index is player 1's.
# With $I = \lbrace \mathcal M V = V \rbrace$, the system becomes
#
# $$
# \begin{aligned}
# \mathcal H V - V &= 0 \ \text{ on } {-I}, \\
# \max\lbrace \mathcal L V + f,\ \mathcal M V - V \rbrace &= 0 \ \text{ off } {-I}.
# \end{aligned}
# $$
#
# One function is left, and the two regions cannot overlap. Above all, a guess at one player's strategy
# is also a guess at her opponent's. Against that guess she faces a problem of *control*, with no game
# in it. Algorithm 2 solves that problem, and Algorithm 1 renews the guess.
#
# ## An example
#
# Player 1 wants the state near $1$, so player 2 wants it near $-1$. The parameters are ours:
#
# $$
# \begin{gathered}
# \mu(x) = -0.1x, \quad \sigma(x) = 1, \quad \rho = 0.1, \\
# f(x) = -(x - 1)^2, \\
# c(x, \delta) = 10 + 2\delta, \quad g(x, \delta) = \delta .
# \end{gathered}
# $$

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
# We compute on a grid of step $h$, which is symmetric and has a node at zero. The capital $V$ is the
# payoff on the whole line, and the small $v$ is the vector that approximates it at the nodes, so
# `v[::-1]` is the mirror image $v(-x)$. In the same way, $L$, $M$ and $H$ will be the grid's versions
# of $\mathcal L$, $\mathcal M$ and $\mathcal H$.
#
# The grid's ends need a condition, and we give the slope of the payoff there. Far down she pushes to
# a target $y$, so $V(x) = V(y) - c(x, y - x)$. Far up she is pushed to $-y$, so
# $V(x) = V(-y) + g(x, x + y)$. We difference these over the last step, with zero for the unknown $y$.
# If the cost and gain are linear in $\delta$, the choice of $y$ makes no difference.

# %%
h, extent = 0.05, 5
x = h * np.arange(-round(extent / h), round(extent / h) + 1)

end, inner = x[-1], x[-2]
slopes = (
    (game.cost(-end, end) - game.cost(-inner, inner)) / h,
    (game.gain(end, end) - game.gain(inner, inner)) / h,
)
print(f"the slopes are {slopes[0]:.3g} at the lower end and {slopes[1]:.3g} at the upper")

# %% [markdown]
# The method sees only player 1's half of the game, and would not notice if the other half were no
# mirror image. So if you change the game, this cell checks what we have assumed.

# %%
if not np.allclose(game.drift(-x), -game.drift(x)):
    raise ValueError("The game is not symmetric: make the drift odd, or see chapter 8.")
if not np.allclose(game.volatility(-x) ** 2, game.volatility(x) ** 2):
    raise ValueError("The game is not symmetric: make the volatility even, or see chapter 8.")
if not np.all(np.isfinite(game.running(x))):
    raise ValueError("The running payoff must be finite at every node, on both sides of zero.")
if not game.discount > 0:
    raise ValueError("The discount must be positive.")
if not np.all(game.cost(x[x < 0, None], h * np.arange(x.size)) > 0):
    raise ValueError("The cost must be positive at every size, even zero: give it a fixed part.")

# %% [markdown]
# ## Waiting: $L$
#
# Take a central difference for $V''$, and for $V'$ a one-sided difference in the direction of the
# drift. In this *upwind* scheme, the state steps up at the rate $q_+$ and down at the rate $q_-$:
#
# $$
# \begin{aligned}
# q_\pm(x) = {} & \frac{\sigma(x)^2}{2h^2} + \frac{\max(\pm\mu(x), 0)}{h}, \\
# Lv(x) = {} & q_+(x)\,[v(x + h) - v(x)] \\
# {} + {} & q_-(x)\,[v(x - h) - v(x)] - \rho v(x).
# \end{aligned}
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
# From a node $x < 0$ she may push to any higher node $y$ short of its mirror image. Every push then lands
# nearer to zero, so the players cannot send the state back and forth for ever. We keep the costs in
# a table, in which a push that is not allowed costs infinitely much.


# %% tags=["method"]
def discretize(game, x, slopes):
    """All that the algorithms need. `costs` has a row for each start, and a column for each y."""
    L, f = generator(game, x, slopes)
    start, landing = np.ogrid[: x.size // 2, : x.size]
    allowed = (start < landing) & (landing < x.size - 1 - start)
    costs = np.where(allowed, game.cost(x[start], abs(x[landing] - x[start])), np.inf)
    return SimpleNamespace(x=x, L=L, f=f, costs=costs, gain=game.gain)


# %% [markdown]
# The best push is then a maximum along a row of the table:
#
# $$
# Mv(x) = \max_{x \lt y \lt -x} \big[ v(y) - c(x, y - x) \big].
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
    below, diagonal, above = (scheme.L.diagonal(offset) for offset in (-1, 0, 1))
    bands = [np.r_[0, above * waits[:-1]], diagonal, np.r_[below * waits[1:], 0]]
    return solve_banded((1, 1), bands, np.where(waits, -scheme.f, diagonal * given))


# %% [markdown]
# We know neither, so we iterate on both. Let $v^n$ and $I^n$ be her payoff and her intervention region
# after $n$ steps. Start with an empty $I^0$, and repeat:
#
# 1. **Evaluate.** Set $v^{n+1} = w$ on the opponent's region and $v^{n+1} = Mv^n$ on $I^n$, and solve
#    $Lv^{n+1} + f = 0$ on the rest.
# 2. **Improve.** Push where that beats waiting: $I^{n+1}$ is the set of nodes at which
#    $Lv^{n+1} + f \le Mv^{n+1} - v^{n+1}$.
#
# The second step compares a rate, in payoff per unit of time, with a payoff. That is allowed because
# only signs matter: multiplying either term of $\max\lbrace Lv + f,\ Mv - v \rbrace = 0$ by a positive
# number leaves its solution as it is. The paper writes a factor $\lambda$ on $Mv - v$ to convert the
# units, and we take $\lambda = 1$, as its experiments do. It can change the steps, but not their limit.
#
# *Howard's policy iteration* is the classical method of this kind: compute the exact payoff of a
# strategy, take the best action against that payoff at each node, and repeat. It would put the *new*
# payoff inside $M$ in the first step, which ties distant nodes together. Using the old one keeps the
# system tridiagonal, and makes this a *fixed-point* policy iteration.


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
    raise RuntimeError("Algorithm 2 is too slow when pushes are so cheap: raise the fixed cost.")


# %% [markdown]
# ## Algorithm 1: the equilibrium
#
# We count this outer iteration by $k$, to tell it from the steps $n$ inside Algorithm 2. Start from
# $v^0 = 0$ and the strategy that it suggests, and repeat:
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
def change(new, old):
    return np.max(abs(new - old) / np.maximum(abs(new), 1))


tolerance, most_iterations = 1e-8, 200
scheme = discretize(game, x, slopes)
iterates, diffs = [], []
for v, region, target in algorithm_1(scheme):
    if iterates:
        diffs.append(change(v, iterates[-1][0]))
    iterates.append((v, region, target))
    if diffs and (diffs[-1] < tolerance or len(diffs) == most_iterations):
        break

print(f"Diff is {diffs[-1]:.0e} after {len(diffs)} iterations")

# %% [markdown]
# ## Is it an equilibrium?
#
# A small change does not prove that we have a solution, so put the answer back into the system. The
# paper calls the largest residual *maxResQVIs*.

# %%
Mv, _ = M(scheme, v)
her_choice = np.maximum(scheme.L @ v + scheme.f, Mv - v)
residual = np.where(region[::-1], H(scheme, v, target) - v, her_choice)
print(f"maxResQVIs is {abs(residual).max():.0e}")

# %% [markdown]
# Even a small residual speaks only of the game on the grid. Our condition at the ends supposed that
# she pushes there, and we forbade her some pushes. We report a threshold only if the iterates have
# converged, she does push at the lower end, and no forbidden push would pay her.


# %%
def forbidden_push_pays(margin):
    """Whether she gains by a push that the scheme forbids, even one that leaves the grid."""
    far = x[-1] * np.geomspace(1.01, 10_000, 50)  # from there her opponent pushes back to -y
    far_payoff = v[-1 - target[0]] + game.gain(far, far + x[target[0]]) + np.zeros(far.size)
    starts = x[~region[::-1], None]
    sizes = np.r_[x, far] - starts
    worth = np.r_[v, far_payoff] - game.cost(starts, abs(sizes))
    return np.any((sizes > 0) & (worth > v[~region[::-1], None] + margin))


def what_went_wrong():
    """Why the last iterate is no answer, and what to change; or None."""
    if diffs[-1] >= tolerance:
        starts, sizes = x[region], (x[target] - x)[region]
        if np.any(game.gain(-starts, sizes) >= game.cost(starts, sizes)):
            return "A push gains the opponent more than it costs. Lower the gain; see chapter 3."
        for period in range(2, len(iterates) // 2):
            if change(v, iterates[-1 - period][0]) < diffs[-1] / 1000:
                return f"The iterates cycle, with period {period}. Change h, or see chapter 5."
        return "The iterates have not settled. Raise most_iterations, or change h."
    margin = 100 * tolerance * max(abs(v).max(), 1)
    if abs(residual).max() > margin:
        return "The payoff has settled, but it does not solve the system. Change h."
    if not region[:2].all():
        return (
            "She waits at the grid's lower end, so her threshold may be off the grid.\n"
            "Raise the extent. If that never helps, a push from far down is not worth its cost."
        )
    if forbidden_push_pays(margin):
        return (
            "The grid's system is solved, but she would gain by a forbidden push,\n"
            "from x >= 0 or to -x and beyond, perhaps so as to be pushed back (see chapter 4).\n"
            "Try a lower gain, a steeper running payoff, or a smaller h."
        )
    return None


if fault := what_went_wrong():
    print(f"No equilibrium was found. {fault}")
else:
    print("This is an equilibrium, to the accuracy of the grid.")
    waits_beside = np.r_[False, ~region[:-1]] | np.r_[~region[1:], False]
    for node in np.flatnonzero(region & waits_beside):
        print(f"threshold {x[node]:.2f}, target {x[target[node]]:.2f}")

# %% [markdown]
# The system can also be read from a picture of the answer.

# %%
import matplotlib.pyplot as plt

figure, ax = plt.subplots(figsize=(7.5, 3.4), layout="constrained")
ax.plot(x, v, color="black", label="her payoff $v$")
ax.plot(x, Mv, "--", color="C1", label="her best push, $Mv$")
shade = {"y1": 0, "y2": 1, "transform": ax.get_xaxis_transform(), "alpha": 0.12, "linewidth": 0}
ax.fill_between(x, where=region, color="C1", label="she pushes: $v = Mv$", **shade)
ax.fill_between(x, where=region[::-1], color="C0", label="she is pushed: $v = Hv$", **shade)
ax.set(xlabel="state $x$", ylabel="payoff", xlim=(x[0], x[-1]))
ax.set_title("The last iterate, which is not an equilibrium" if fault else "The equilibrium")
ax.legend(loc="lower right")
plt.show()

# %% [markdown]
# In our example the payoff leaves the obstacle $Mv$ tangentially. This is *smooth pasting*, the sign
# that she has chosen her threshold well. At her opponent's threshold, which she does not choose, it
# has a corner.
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
agree = [
    change(ours, theirs) < tolerance and np.array_equal(acts, strategy > 0)
    for (ours, acts, _), (theirs, strategy) in zip(iterates, packaged, strict=False)
]
print(f"{sum(agree)} of the {len(iterates)} iterates agree")

# %% [markdown]
# `qg.solve` runs it to its end, and adds a certificate. The *Nash gap* is the most that a player could
# gain, from any start, by deviating alone.

# %%
qg.solve(same_game, qg.Grid(x), method="paper", boundary_slopes=slopes)

# %% [markdown]
# ## Things to change
#
# Make one change at a time, and run the whole notebook again.
#
# - Raise the fixed cost from 10 to 20. Does she wait longer, push farther, or both?
# - Make the cost concave, `10 + size + 3 * np.sqrt(size)`. Plot `x[target[region]]` against
#   `x[region]`: is there still one target?
# - Make the cost `10`, whatever the size. Which forbidden push now pays her?
# - Take the running payoff `-abs(x)`, or the drift `-2 * x`. Her threshold leaves the grid. Set
#   `extent` to 10, and another fault shows: she would rather [force her opponent](04_beyond_verification.ipynb)
#   to push. Compare the steeper payoff `-2 * abs(x)`.
# - In a new cell, call `algorithm_2(scheme, v, opponent=np.zeros_like(region))`. That is the problem of
#   [one controller](09_one_controller.ipynb).
# - Double the step `h`. Diff stops falling, and the iterates cycle: [chapter 1](01_fixed_grid.ipynb)
#   has more such games, and [chapter 5](05_past_the_paper.ipynb) explains them.
# - Give the state the drift `0.2`. Why does the page refuse it? [Chapter 8](08_asymmetric_games.ipynb)
#   solves such games.
