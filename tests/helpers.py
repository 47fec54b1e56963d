from pathlib import Path

import numpy as np

import qvigames as qg

ROOT = Path(__file__).resolve().parents[1]


def linear(**changes):
    terms = {
        "drift": 0,
        "volatility": 0.15,
        "discount": 0.02,
        "running": lambda x: x + 3,
        "cost": qg.Affine(100, 15),
        "gain": qg.Affine(0, 15),
    }
    return qg.SymmetricGame(**terms | changes)


def solve_example(name, step=None, **options):
    example = qg.catalogue.example(name)
    grid = qg.Grid.uniform(example.grid.extent, step) if step else example.grid
    return qg.solve(example.game, grid, boundary_slopes=example.slopes, warn=False, **options)


def at_zero(solution):
    return np.interp(0, solution.x, solution.payoff)


def marks(player):
    return player.threshold, player.threshold_target


def as_general(game):
    return qg.Game(game.drift, game.volatility, game.players, parameters=game.parameters)
