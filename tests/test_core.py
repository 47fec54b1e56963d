"""The folder core/ stands alone: it is small, and needs only numpy and scipy."""

import ast
import json
import shutil
import subprocess
import sys

import numpy as np
from helpers import ROOT, solve_example
from pytest import approx

import qvigames as qg

CORE = ROOT / "qvigames/core"
LAST_ROW = """
import json, sys
from itertools import islice

sys.modules["qvigames"] = None  # so that it cannot be imported
from core import Grid, algorithm_1, symmetric_system

system = symmetric_system(
    drift=0, volatility=0.15, discount=0.02, running=lambda x: x + 3,
    cost=lambda x, d: 100 + 15 * d, gain=lambda x, d: 15 * d,
    grid=Grid.uniform(4, 1 / 64), slopes=(15, 15),
)
payoff, strategy = next(islice(algorithm_1(system), 37, None))
print(json.dumps([system.x.tolist(), payoff.tolist(), system.residual(payoff).tolist()]))
"""


def test_a_copy_of_the_folder_gives_the_last_row_of_table_1(tmp_path):
    shutil.copytree(CORE, tmp_path / "core")
    run = subprocess.run(
        [sys.executable, "-c", LAST_ROW], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    x, payoff, residual = np.array(json.loads(run.stdout))
    truth = qg.closed_forms.linear_game().payoff(x)
    # The paper prints 0.0043 and 0.343. It leaves out the first node of the opponent's region.
    assert np.abs(payoff - truth).max() / truth.max() == approx(0.0043, abs=5e-5)
    assert np.sort(np.abs(residual))[-2] == approx(0.343, abs=5e-4)
    assert payoff == approx(solve_example("linear", 1 / 64, method="paper", max_iter=37).payoff)


def test_it_imports_only_numpy_scipy_and_itself():
    allowed = {"numpy", "scipy", *sys.stdlib_module_names}
    for path in CORE.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                assert {own.name.split(".")[0] for own in node.names} <= allowed, path
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 1 or not node.level and node.module.split(".")[0] in allowed


def test_it_has_at_most_2500_lines():
    assert sum(path.read_text(encoding="utf-8").count("\n") for path in CORE.glob("*.py")) <= 2500
