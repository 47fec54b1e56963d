"""Chapter 0, run as a reader would run it: with her own changes, and with each exercise."""

import re
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT

import qvigames as qg

CHAPTER = (ROOT / "notebooks/00_the_method.py").read_text(encoding="utf-8")
SUCCESS, FAILURE = "This is an equilibrium", "No equilibrium was found"
CONCAVE = "10 + size + 3 * np.sqrt(size)"

pytestmark = pytest.mark.filterwarnings("ignore::qvigames.GridWarning")  # from the last cell


def changed(text, grid="0.05, 5", most_iterations=200, **terms):
    """The chapter with other right-hand sides for the game's terms, the grid or the limit."""
    edits = {rf"    {name}=(?:lambda [^:]*: )?": f"{term}," for name, term in terms.items()}
    edits["h, extent = "] = grid
    edits["tolerance, most_iterations = 1e-8, "] = str(most_iterations)
    for start, rest in edits.items():
        text, count = re.subn(rf"^({start}).*", rf"\g<1>{rest}", text, flags=re.MULTILINE)
        assert count == 1
    return text


@pytest.fixture
def run(capsys):
    """Run the whole changed page. Return its variables, with what it printed as `printed`."""

    def run(**changes):
        text = changed(CHAPTER, **changes).replace("plt.show()", "")
        page = {}
        exec(text, page)
        page["printed"] = printed = capsys.readouterr().out
        assert (SUCCESS in printed) != (FAILURE in printed)
        assert bool(re.search(r"threshold -?\d", printed)) == (SUCCESS in printed)
        assert ("not an equilibrium" in page["ax"].get_title()) == (FAILURE in printed)
        return page

    return run


def first_push(page):
    """The highest threshold that the page prints, and its target."""
    return tuple(map(float, re.findall(r"threshold (\S+), target (\S+)", page["printed"])[-1]))


def by_the_paper(page):
    options = {"method": "paper", "boundary_slopes": page["slopes"], "warn": False}
    return qg.solve(page["same_game"], qg.Grid(page["x"]), **options)


def with_no_limits(page):
    options = {"ends": "open", "impulses": "unrestricted", "warn": False}
    return qg.solve(page["same_game"], qg.Grid(page["x"]), **options)


def test_it_solves_its_game_without_the_package():
    own_part = CHAPTER.partition("\nimport qvigames")[0]
    script = "import sys, matplotlib; sys.modules['qvigames'] = None; matplotlib.use('agg')\n"
    result = subprocess.run(
        [sys.executable], input=script + own_part, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert float(re.search(r"maxResQVIs is (\S+)", result.stdout)[1]) < 1e-6
    assert SUCCESS in result.stdout


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"running": "-(x**2)"},
        {"running": "-np.exp(-x)"},
        {"running": "-2 * abs(x)", "grid": "0.05, 10"},
        {"drift": "-2 * x", "gain": "0", "grid": "0.1, 15"},
        {"drift": "0.1 * x"},
        {"volatility": "0.0"},
        {"cost": "20 + 2 * size"},
        {"cost": CONCAVE},
        {"gain": "-5"},
    ],
    ids=str,
)
def test_an_equilibrium_that_it_reports_is_the_packages(run, changes):
    page = run(**changes)
    count = len(page["iterates"])
    assert SUCCESS in page["printed"] and f"{count} of the {count} iterates" in page["printed"]
    on_grid = by_the_paper(page)
    assert on_grid.status == "converged"
    assert first_push(page) == pytest.approx((on_grid.threshold, on_grid.threshold_target))
    # With open ends and no limit on impulses, the package finds the same to about a step.
    whole = with_no_limits(page)
    assert whole.success
    marks = whole.threshold, whole.threshold_target
    assert first_push(page) == pytest.approx(marks, abs=1.01 * page["h"])


@pytest.mark.parametrize(
    "changes",
    [{"running": "-abs(x)"}, {"drift": "-2 * x"}, {"running": "0"}, {"cost": "500 + size"}],
    ids=str,
)
def test_a_threshold_off_the_grid_is_named(run, changes):
    page = run(**changes)
    assert "off the grid" in page["printed"] and "Raise the extent" in page["printed"]
    assert by_the_paper(page).threshold is None


@pytest.mark.parametrize("changes", [{}, {"running": "x"}, {"gain": "15"}], ids=str)
def test_a_cycle_is_named_with_the_packages_period(run, changes):
    page = run(grid="0.1, 5", **changes)
    assert f"cycle, with period {by_the_paper(page).period}." in page["printed"]


def test_a_run_that_was_cut_short_is_no_cycle(run):
    assert "Raise most_iterations" in run(most_iterations=12)["printed"]


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"cost": "10"}, "a forbidden push"),
        ({"gain": "5 * size", "grid": "0.1, 5"}, "more than it costs"),
    ],
    ids=str,
)
def test_a_gain_that_outgrows_the_cost_is_named(run, changes, words):
    page = run(**changes)
    assert words in page["printed"]
    assert qg.solve(page["same_game"], warn=False).status.is_infinite


@pytest.mark.parametrize("changes", [{"running": "-abs(x)"}, {"drift": "-2 * x"}], ids=str)
def test_a_solution_that_needs_the_limit_on_pushes_is_not_called_an_equilibrium(run, changes):
    page = run(grid="0.1, 10", **changes)
    assert "a forbidden push" in page["printed"]
    limited, whole = by_the_paper(page), with_no_limits(page)
    assert limited.status == "converged"
    assert not whole.success or abs(whole.threshold - limited.threshold) > 2 * page["h"]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "changes, words",
    [
        ({"drift": "0.2"}, "make the drift odd"),
        ({"drift": "0.1 * (1 - x)"}, "make the drift odd"),
        ({"volatility": "1 + 0.1 * x"}, "make the volatility even"),
        ({"running": "np.log(x)"}, "must be finite"),
        ({"discount": "0"}, "discount must be positive"),
        ({"cost": "2 * size"}, "give it a fixed part"),
    ],
    ids=str,
)
def test_a_game_that_the_method_cannot_take_is_refused_before_it_is_solved(
    run, capsys, changes, words
):
    with pytest.raises(ValueError, match=words):
        run(**changes)
    assert "Diff" not in capsys.readouterr().out


def test_the_slopes_follow_the_cost_and_the_gain(run):
    page = run(cost="20 + 3 * size + 0.5 * x", gain="0.25 * size - x", most_iterations=2)
    assert page["slopes"] == pytest.approx((3 - 0.5, 0.25 - 1))


def test_the_exercises_have_the_answers_that_they_suggest(run):
    example, dearer, concave = run(), run(cost="20 + 2 * size"), run(cost=CONCAVE)
    assert f"`{CONCAVE}`" in CHAPTER
    assert first_push(dearer)[0] < first_push(example)[0]
    assert first_push(dearer)[1] > first_push(example)[1]
    assert np.unique(example["target"][example["region"]]).size == 1
    assert np.unique(concave["target"][concave["region"]]).size > 1

    alone, _, _ = eval(re.search(r"`(algorithm_2\(.*?\))`", CHAPTER)[1], example)
    terms = {name: term for name, term in vars(example["game"]).items() if name != "gain"}
    options = {"boundary_slopes": example["slopes"], "warn": False}
    control = qg.solve(qg.ControlProblem(**terms), qg.Grid(example["x"]), **options)
    assert alone == pytest.approx(control.payoff)
