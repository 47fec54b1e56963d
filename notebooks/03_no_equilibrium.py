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
# the kinds of case are the paper's. The costs and gains, and the last game, are ours.
#
# ## Four cases
#
# Many small pushes make Algorithm 2 [slow](09_one_controller.ipynb), so here Howard's iteration finds
# the best responses. Algorithm 1's iterates are the same.

# %%
import qvigames as qg
from qvigames import catalogue, plots


def paper(game, step, extent=4):
    grid = qg.Grid.uniform(extent, step)
    return qg.solve(game, grid, method="paper", inner="howard", warn=False)


# %% publish="3_four_cases"
finest, rows = {}, []
for name in ("free", "no_fixed_cost", "gain_equals_cost", "gain_above_cost"):
    runs = {n: paper(catalogue.game(name), 1 / n) for n in (4, 8, 16)}
    s = finest[name] = runs[16]
    row = {"game": s.name, "status": s.status, "kind": s.degeneracy}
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
# The Nash gap is zero in all four: within the impulses that the grid allows, nobody can do better.
# The lower row shows why that means little. In the alternating cases she pushes from her threshold as
# near to its mirror node as she may. With no fixed cost she pushes just one node past her threshold,
# which reflects the state. (From farther down, one long push ties with many short ones, and ties go to
# the longest.)
#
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
diverging = {n: paper(profitable, 1 / n).payoff_at(0) for n in (4, 8, 16, 32, 64)}

# %% publish="3_limits"
figure, (*axes, last) = plots.panels(1, 4, width=2.9)
for ax, (name, limit) in zip(axes, limits.items(), strict=True):
    s = finest[name]
    ax.plot(s.x, limit(s.x), color=plots.SKY, linewidth=5, label="limit")
    plots.draw_payoff(ax, s)
    ax.set_title(plots.caption(s.game, ["cost", "gain"]), fontsize=9)
last.plot(list(diverging), list(diverging.values()), "o-")
last.set(xlabel="$1/h$", ylabel="$v(0)$")
last.set_title(plots.caption(profitable, ["cost", "gain"]), fontsize=9)
figure.suptitle(common, fontsize=10)
figure

# %% [markdown]
# With the gain above the cost there is no limit. Each exchange makes a profit, the grid allows about
# $1/h$ of them in a row, and the payoff grows like $1/h$.
#
# ## A game that cycles at every step
#
# In this game both players want the state near zero, and the gain is half the cost. It pays to push
# the state *into the opponent's region* and be paid to have it returned, so each wants to hold out a
# little longer than the other, until waiting hurts too much.

# %%
attrition = catalogue.game("attrition")
cycles = {n: paper(attrition, 1 / n, extent=6) for n in (8, 16, 32, 64, 128)}
for n, s in cycles.items():
    least = min(record.diff for record in s.history[-s.period :])
    print(f"h = 1/{n}: {s.status}, period {s.period}, Diff {least:.2f}, Nash gap {s.nash_gap:.0f}")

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
# the stagnation of [chapter 1](01_fixed_grid.ipynb). That suggests, but does not prove, that the game
# has no symmetric equilibrium in these strategies.
#
# ## Try it
#
# Raise the fixed gain through the fixed cost, which is 100.


# %%
def draw(left, right, fixed_gain):
    s = paper(catalogue.game("linear", g0=fixed_gain), 1 / 8)
    plots.draw_payoff(left, s)
    plots.draw_targets(right, s)
    right.set_title(f"{s.status} {s.degeneracy or ''}", fontsize=10)


qg.interact(draw, fixed_gain=range(40, 141, 10))
