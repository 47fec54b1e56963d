# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: publish,tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -kernelspec,-jupytext.text_representation
# ---

# %% [markdown]
# # 3. Games without an equilibrium
#
# What does Algorithm 1 return when there is nothing to find? This chapter follows section 3.3 of the
# paper. An equilibrium needs pushes to be few, and two things can make them infinitely many.
#
# - With **no fixed cost**, a push can be split into ever smaller ones: *one-sided* interventions.
# - If the **gain is at least the cost**, a player can undo her opponent's push and be paid when it is
#   repeated, at no loss: *alternating* interventions.
#
# A grid cuts both short, so the discrete system still has a solution. It must not be mistaken for an
# equilibrium, and `solve` reports it as `degenerate`.
#
# **Whose parameters?** The dynamics and the running payoff are those of the paper's linear game, and
# the kinds of case are the paper's. The costs and gains, and the games that cycle, are ours.
#
# ## Four cases
#
# Many small pushes make Algorithm 2 [slow](09_one_controller.ipynb), so here Howard's iteration finds
# the best responses. Algorithm 1's iterates are the same.

# %%
from collections import Counter
from itertools import islice

import numpy as np

import qvigames as qg
from qvigames import catalogue, plots


def paper(game, step, extent=4, **options):
    grid = qg.Grid.uniform(extent, step)
    return qg.solve(game, grid, method="paper", inner="howard", **options)


# %% publish="3_four_cases"
finest, rows = {}, []
for name in ("free", "no_fixed_cost", "gain_equals_cost", "gain_above_cost"):
    runs = {n: paper(catalogue.game(name), 1 / n) for n in (4, 8, 16)}
    s = finest[name] = runs[16]
    row = {"game": s.name, "status": s.status, "kind": s.degeneracy}
    row["iterations"] = 1 + sum(record.diff > 1e-8 for record in s.history)
    row["Nash gap"] = round(s.nash_gap, 6)
    rows.append(row | {f"v(0), h = 1/{n}": run.payoff_at(0) for n, run in runs.items()})
qg.Table.from_rows(rows)

# %% publish="3_four_cases"
figure, axes = plots.panels(2, 4, width=2.9, height=2.6)
for above, below, s in zip(axes[:4], axes[4:], finest.values(), strict=True):
    plots.draw_payoff(above, s)
    above.set_title(f"{s.name}\n{plots.caption(s.game, ['cost', 'gain'])}", fontsize=9)
    below.plot(s.x, -s.x, ":", color=plots.GREY, label="mirror node")
    below.plot(s.x[s.intervenes], s.target[s.intervenes], ".", color=plots.RED, ms=3)
    below.set(xlabel="state $x$", ylabel="target", xlim=(-4.1, 0.1), ylim=(-1, 4.2))
plots.legend(axes[4], loc="lower left")
common = plots.caption(s.game, ["drift", "volatility", "discount", "running"])
figure.suptitle(common + ",  $h = 1/16$", fontsize=10)
figure

# %% [markdown]
# The iterations are those needed for a Diff below $10^{-8}$ at $h = 1/16$; as the paper says, these
# games converge slowly.
#
# The Nash gap is zero in all four: within the impulses that the grid allows, nobody can do better.
# The lower row shows why that means little. In the alternating cases she pushes from her threshold as
# near to its mirror node as she may. With no fixed cost she pushes just one node past her threshold,
# which reflects the state. (From farther down, one long push ties with many short ones, and ties go to
# the longest.) The paper notes that with $c = g$ the best impulse is not unique. In the first game,
# every target is as good as any other.

# %%
free = finest["free"]
targets = free.x[1:-1]
worth = free.payoff_at(targets) - 15 * (targets - free.x[0])
print(f"From x = -4, {sum(worth > worth.max() - 1e-6)} of the {targets.size} targets tie.")

# %% [markdown]
# ## Limits, and divergence
#
# The first three cases have limit payoffs. If pushes are free and compensated, the players hold the
# state at zero and $V = 150 + 15x$. The other two are limits of the closed form, as the fixed cost
# falls to zero and as the gain rises to the cost.

# %%
limits = {
    "free": lambda x: 150 + 15 * x,
    "no_fixed_cost": qg.closed_forms.linear_game(c0=1e-9, g1=0).payoff,
    "gain_equals_cost": qg.closed_forms.linear_game(g0=100 - 1e-9).payoff,
}
for name, limit in limits.items():
    print(f"{finest[name].name}: limit V(0) = {limit(0):.2f}")

# %% [markdown]
# The fourth case we follow to finer grids.

# %%
profitable = catalogue.game("gain_above_cost")
diverging = {n: paper(profitable, 1 / n) for n in (4, 8, 16, 32, 64)}
for n, s in diverging.items():
    print(f"h = 1/{n}: the payoff lies between {s.payoff.min():.0f} and {s.payoff.max():.0f}")

# %% publish="3_limits"
figure, (*axes, last) = plots.panels(1, 4, width=2.9)
for ax, (name, limit) in zip(axes, limits.items(), strict=True):
    s = finest[name]
    ax.plot(s.x, limit(s.x), color=plots.SKY, linewidth=5, label="limit")
    plots.draw_payoff(ax, s)
    ax.set_title(plots.caption(s.game, ["cost", "gain"]), fontsize=9)
last.plot(list(diverging), [s.payoff_at(0) for s in diverging.values()], "o-")
last.set(xlabel="$1/h$", ylabel="$v(0)$")
last.set_title(plots.caption(profitable, ["cost", "gain"]), fontsize=9)
figure.suptitle(common, fontsize=10)
figure

# %% [markdown]
# With the gain above the cost there is no limit. Each exchange makes a profit, the grid allows about
# $1/h$ of them in a row, and the payoff grows like $1/h$ at every state.
#
# ## A game that cycles at every step
#
# In this game both players want the state near zero, and the gain is half the cost. It pays to push
# the state *into the opponent's region* and be paid to have it returned, so each wants to hold out a
# little longer than the other, until waiting hurts too much.

# %%
attrition = catalogue.game("attrition")
cycles = {n: paper(attrition, 1 / n, extent=6, warn=False) for n in (8, 16, 32, 64, 128)}
for n, s in cycles.items():
    least = min(record.diff for record in s.history[-s.period :])
    print(f"h = 1/{n}: {s.status}, period {s.period}, Diff {least:.2f}, Nash gap {s.nash_gap:.0f}")
    for warning in s.warnings:
        print(f"  Warning: {warning}")

# %% publish="3_cycle"
figure, (left, right) = plots.panels(1, 2, width=4.8)
for n, s in cycles.items():
    targets = [record.target for record in s.history[:12]]
    left.plot(range(1, len(targets) + 1), targets, ".-", linewidth=0.8, label=f"$h = 1/{n}$")
left.set(xlabel="iteration", ylabel="target from the threshold", ylim=(-1, 5))
plots.legend(left, ncols=3, loc="upper center")
plots.draw_history(right, cycles[128])
right.set_title("$h = 1/128$", fontsize=10)
figure.suptitle(plots.caption(attrition), fontsize=10)
figure

# %% [markdown]
# The five curves on the left lie on one another: refining the grid does not shrink this cycle, unlike
# the stagnation of [chapter 1](01_fixed_grid.ipynb).
#
# ## Do cycles pass through infinite impulses?
#
# The paper says that many such cycles visit a payoff that induces infinitely many simultaneous
# impulses. The scheme forbids a push to the mirror node, so the paper's sign of them is a push to the
# node just before it. That is what the warnings above report. We test it in two ways: by that sign,
# and by lifting the limit and looking for a chain of impulses that really has no end.


# %%
def strategies_in_cycle(solution):
    """The strategies of one turn of the cycle, as `algorithm_1` yields them."""
    iterates = qg.algorithm_1(solution.scheme())
    turn = islice(iterates, solution.iterations + 1 - solution.period, solution.iterations + 1)
    return [strategy for _, strategy in turn]


def touches_the_limit(solution):
    """Whether a strategy of the cycle sends some node to the one just before its mirror node."""
    nodes = np.arange(solution.x.size)
    longest = nodes[::-1] - 1 - nodes  # in steps
    return any(((steps > 0) & (steps == longest)).any() for steps in strategies_in_cycle(solution))


def is_endless(solution):
    """Whether a strategy of the cycle and its mirror image push the state to and fro for ever."""
    scheme = solution.scheme()
    graphs = (qg.theory.impulse_graph(scheme, own, own) for own in strategies_in_cycle(solution))
    return any(qg.theory.contraction_index(graph) == np.inf for graph in graphs)


# %%
for name in ("attrition", "hard_ou", "hard_quartic"):
    example = catalogue.example(name)
    game, extent = example.game, example.grid.extent
    limited = paper(game, 1 / 32, extent, warn=False)
    unlimited = paper(game, 1 / 32, extent, impulses="unrestricted", warn=False)
    print(game.name)
    print(f"  with the limit: {limited.status}; touches the limit: {touches_the_limit(limited)}")
    print(f"  without it: {unlimited.status}; endless impulses: {is_endless(unlimited)}")
    print(f"  the default method finds a symmetric equilibrium: {qg.solve(game).success}")
    for warning in limited.warnings + unlimited.warnings:
        print(f"  Warning: {warning}")

# %% [markdown]
# All three cycles pass through infinite impulses. But the last two games *have* a symmetric
# equilibrium, which [chapter 5](05_past_the_paper.ipynb) finds. For a wider view we draw 60 games at
# random, with gains below costs. We call a cycle *wide* if Diff stays above 0.1 in it at both
# $h = 1/8$ and $h = 1/32$, and we take any other cycle at $h = 1/32$ for stagnation.


# %%
def random_game(random):
    pull, sigma, rho, weight, peak = random.uniform([-0.5, 0.2, 0.05, 1, 0], [0.5, 1, 0.3, 4, 1])
    c0, c1, fixed_share, unit_share = random.uniform([5, 0, 0, 0], [30, 2, 0.9, 0.9])
    drift = f"-{max(pull, 0)} x"  # half of the games are Brownian
    cost, gain = qg.Affine(c0, c1), qg.Affine(fixed_share * c0, unit_share * c1)
    return qg.SymmetricGame(drift, sigma, rho, f"-{weight} (x - {peak})^2", cost, gain)


def is_wide(solution):
    return solution.period and min(r.diff for r in solution.history[-solution.period :]) > 0.1


random = np.random.default_rng(0)
groups = {"wide cycle": [], "stagnation": [], "no cycle": []}
warnings = []
for game in (random_game(random) for _ in range(60)):
    coarse, fine = (paper(game, step, extent=8, warn=False) for step in (1 / 8, 1 / 32))
    warnings += coarse.warnings + fine.warnings
    if is_wide(coarse) and is_wide(fine):
        groups["wide cycle"].append(fine)
    else:
        groups["stagnation" if fine.period else "no cycle"].append(fine)

# %% publish="3_cycle_survey"
rows = []
for kind, runs in groups.items():
    row = {"outcome": kind, "games": len(runs)}
    if kind != "no cycle":
        row["touch the limit"] = sum(map(touches_the_limit, runs))
        by_default = [qg.solve(s.game, s.grid, warn=False) for s in runs]
        warnings += [text for s in by_default for text in s.warnings]
        row["have a verified equilibrium"] = sum(qg.verify(s).passed for s in by_default)
    rows.append(row)
qg.Table.from_rows(rows)

# %% [markdown]
# The paper's claim holds: every wide cycle here touches the limit, and stagnation seldom does. Its
# cautious guess that such a cycle may indicate a game with no symmetric equilibrium is no more than a
# hint. For some of the wide cycles the default method finds, on the same grid, an equilibrium that
# passes every check of `verify`. For the others it does not, which does not prove that there is none.
# These are the warnings that all those runs gave.

# %%
kinds = Counter(text.partition(":")[0].partition(" at x")[0] for text in warnings)
for kind, count in sorted(kinds.items()):
    print(f"{kind}: {count} times")

# %% [markdown]
# ## Try it
#
# Raise the fixed gain through the fixed cost, which is 100. **Below 100 the game has an equilibrium,**
# in closed form. Yet Algorithm 1 mostly reports `cycling` there, as it does in
# [Table 1](02_table_1.ipynb). Only `degenerate`, from 100 on, says that there is none.

# %%
for fixed_gain in range(40, 111, 10):
    s = paper(catalogue.game("linear", g0=fixed_gain), 1 / 8)
    truth = "no equilibrium"
    if fixed_gain < 100:
        truth = f"the true threshold is {qg.closed_forms.linear_game(g0=fixed_gain).threshold:.3f}"
    print(f"fixed gain {fixed_gain}: {s.status} at {s.threshold}; {truth}")


# %%
def draw(left, right, fixed_gain):
    s = paper(catalogue.game("linear", g0=fixed_gain), 1 / 8)
    plots.draw_payoff(left, s)
    plots.draw_targets(right, s)
    left.set_title("an equilibrium exists" if fixed_gain < 100 else "no equilibrium", fontsize=10)
    right.set_title(f"Algorithm 1: {s.status} {s.degeneracy or ''}", fontsize=10)


qg.interact(draw, fixed_gain=range(40, 141, 10))
