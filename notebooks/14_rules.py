# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: publish,tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -kernelspec,-jupytext.text_representation
# ---

# %% [markdown]
# # 14. Rules, cooperation and commitment
#
# A paper on an impulse game usually ends with a numerical section. This chapter is such a section,
# written so that you can put your own game in its first cell.
#
# Two central banks steer an exchange rate $X$, which is a geometric Brownian motion between their
# interventions. Bank 1 wants it at 1.1 and can raise it; bank 2 wants it at 0.9 and can lower it. Each
# loses the square of the distance from its own aim, and pays a fixed and a proportional cost for a
# push. The parameters are ours. All payoffs are read at the start $x = 1$.

# %%
import numpy as np
from scipy.optimize import brentq, minimize

import qvigames as qg
from qvigames import plots

first = qg.Player("rho", running="-(x - 1.1)^2", cost="K1 + 0.02d")
second = qg.Player("rho", running="-(x - 0.9)^2", cost="K2 + 0.02d")
parameters = {"sigma": 0.12, "rho": 0.05, "K1": 0.05, "K2": 0.08}
game = qg.Game("0.01x", "sigma x", (first, second), parameters=parameters)
start = 1.0

nash = qg.solve(game)
nash

# %% [markdown]
# ## Elasticities
#
# The elasticity of a threshold $b$ in a parameter $\theta$ is $\partial \log b / \partial \log \theta$. The
# solution has eight digits or more, so a central difference gives four with ease.


# %%
def elasticities(name, step=1e-4):
    up, down = (
        qg.solve(game.with_parameters(**{name: parameters[name] * np.exp(change)})).policies
        for change in (step, -step)
    )
    return np.log(up / down).ravel() / (2 * step)


marks = "threshold 1", "target 1", "threshold 2", "target 2"
rows = [{"parameter": p} | dict(zip(marks, elasticities(p), strict=True)) for p in parameters]
qg.Table.from_rows(rows, dict.fromkeys(marks, ".4f"))

# %% [markdown]
# More noise moves both thresholds outwards, since a deviation is then more likely to mend itself.
#
# ## Calibration
#
# A fixed cost cannot be observed, but the frequency of interventions can. Suppose that bank 1 intervenes
# once in four years. We look for the fixed cost at which it does so in equilibrium.


# %%
def frequency(fixed_cost):
    return qg.long_run(qg.solve(game.with_parameters(K1=fixed_cost))).frequency


calibrated = brentq(lambda cost: frequency(cost) - 0.25, 0.02, parameters["K1"], xtol=1e-9)
print(
    f"At K1 = {parameters['K1']}, bank 1 intervenes {qg.long_run(nash).frequency:.4f} times a year."
)
print(f"It does so 0.25 times if K1 = {calibrated:.6f}.")

# %% [markdown]
# ## A rule of thumb, and the reply to it
#
# Suppose that bank 1 does not solve the game, but restores its aim of 1.1 whenever the rate falls to 0.9.
# `evaluate` gives the payoffs of any strategies. A strategy is a threshold and its target, or a player
# of a solution.

# %%
rule = 0.9, 1.1
thumb = qg.evaluate(game, [rule, nash.players[1]])
thumb

# %% [markdown]
# Both banks lose, and bank 2 loses more. It should not keep to its old strategy, though. `best_response`
# replaces the strategy of `players[1]` by the best one against the rule.

# %%
reply = qg.best_response(game, [rule, None], player=1)
reply

# %% [markdown]
# Bank 2 gives way: it waits longer, and pushes less far. So bank 1 now does *better* than in equilibrium.
#
# ## Cooperation
#
# A planner maximises the sum of the two payoffs. Her problem is that of one controller who pushes both
# ways, and `evaluate` tells what each bank gets under her band. The *price of anarchy* is the banks' joint
# loss in equilibrium, divided by their joint loss under the planner.


# %%
def payoffs(result):
    return np.array([player.payoff_at(start) for player in result.players])


together = qg.evaluate(game, qg.solve(qg.planner(game)))
print(f"The price of anarchy is {payoffs(nash).sum() / payoffs(together).sum():.6f}.")

# %% [markdown]
# ## Commitment
#
# The rule of thumb paid because bank 2 believed it. Let bank 1 lead: it commits to the threshold rule
# that is best for it, given bank 2's reply. The search is local, and starts from the rule of thumb. The
# best rule depends on the start, since a commitment is judged when it is made.


# %%
def answered(leaders_rule):
    return qg.best_response(game, [leaders_rule, None], player=1)


def leaders_loss(leaders_rule):
    return -answered(leaders_rule).payoff_at(start)


bounds = (0.8, 0.95), (1.0, 1.2)
best = minimize(
    leaders_loss, rule, method="SLSQP", bounds=bounds, options={"eps": 1e-6, "ftol": 1e-10}
)
led = answered(best.x)
print(f"Bank 1 commits to push from {best.x[0]:.3f} to {best.x[1]:.3f}.")

# %% [markdown]
# ## The figure and the table

# %% publish="14_regimes"
regimes = {
    "Nash equilibrium": nash,
    "cooperation": together,
    "rule of thumb": thumb,
    "reply to the rule": reply,
    "bank 1 commits": led,
}
figure, (left, right) = plots.panels(1, 2, width=4.8, height=3.2)
plots.draw_strategies(left, list(regimes.values()), list(regimes))
left.set(xlabel="exchange rate $x$", xlim=(0.65, 1.4), title="Bank 1 pushes up, and bank 2 down")
for (name, result), marker in zip(regimes.items(), "os^vD", strict=True):
    right.plot(*payoffs(result), marker, color=plots.INK, markersize=5)
    right.annotate(name, payoffs(result), xytext=(0, 6), textcoords="offset points", ha="center")
right.set(
    xlabel="bank 1's payoff $J_1$", ylabel="bank 2's payoff $J_2$", title="Payoffs at $x = 1$"
)
right.margins(0.25, 0.15)
figure

# %% [markdown]
# Cooperation gives the largest sum, but bank 1 would need a side payment to agree to it. Commitment gives
# bank 1 the most, at a far greater cost to bank 2.

# %% publish="14_table"
headings = "b1", "y1", "b2", "y2", "J1", "J2"
numbers = np.array([[*result.policies.flat, *payoffs(result)] for result in regimes.values()])
columns = dict(zip(headings, numbers.T, strict=True))
table = qg.Table({"regime": list(regimes)} | columns, dict.fromkeys(headings, ".3f"))
table

# %% [markdown]
# Here $b_i$ is bank $i$'s threshold, and $y_i$ its target. For print, `select` renames the columns, and
# `escape=False` lets the headings be mathematics.

# %%
mathematics = {name: f"${name[0]}_{name[1]}$" for name in headings}
print(table.select({"regime": "Regime"} | mathematics).to_latex(escape=False))
