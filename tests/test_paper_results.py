"""What the chapters and docs say of the paper's section 3, and the table that leads to it."""

import re
from itertools import islice

import numpy as np
import pytest
from helpers import ROOT, marks, solve_example
from pytest import approx

import qvigames as qg


def rows_of_the_table():
    page = (ROOT / "docs/paper-map.md").read_text(encoding="utf-8")
    section = page.partition("## The results of section 3")[2].partition("\n## ")[0]
    return [line.split("|")[1:-1] for line in section.splitlines() if line.startswith("| 3")]


def linked(cell):
    return [(ROOT / "docs" / link).resolve() for link in re.findall(r"\]\((.+?)\)", cell)]


def published_by(chapter):
    source = chapter.with_suffix(".py").read_text(encoding="utf-8")
    return set(re.findall(r'publish="(\w+)"', source))


def test_the_table_leads_to_files_that_exist_and_that_its_chapter_writes():
    rows = rows_of_the_table()
    assert {row[0].strip() for row in rows} == {"3", "3.1", "3.2", "3.3", "3.4"}
    for *_, chapter_cell, files_cell in rows:
        (chapter,) = linked(chapter_cell)
        assert chapter.is_file()
        for file in linked(files_cell):
            assert file.is_file() and file.parent == ROOT / "figures"
            assert file.stem in published_by(chapter)


def test_the_table_leaves_out_nothing_that_its_chapters_write():
    rows = rows_of_the_table()
    written = {name for row in rows for name in published_by(*linked(row[-2]))}
    assert written == {file.stem for row in rows for file in linked(row[-1])}
    index = (ROOT / "notebooks/index.py").read_text(encoding="utf-8")
    assert "paper-map.md#The-results-of-section-3" in index


@pytest.mark.parametrize(
    ("step", "impulses"), [(0.01, "short"), (0.005, "short"), (0.01, "unrestricted")]
)
def test_forcing_at_the_border_owes_nothing_to_the_step_or_the_limit(step, impulses):
    s = solve_example("forcing_at_border", step, method="paper", inner="howard", impulses=impulses)
    assert (s.status, s.warnings) == ("converged", ())
    assert marks(s) == approx((-2.42, 0.14), abs=0.006)
    assert s.target[s.x < -4.01] == approx(s.players[1].threshold)
    assert (s.target[s.x > -3.98] < 1)[s.intervenes[s.x > -3.98]].all()


def test_forcing_at_the_border_is_an_equilibrium_on_the_whole_line():
    s = qg.solve(qg.catalogue.game("forcing_at_border"))
    assert s.success and s.threshold == approx(-2.42, abs=0.01)
    assert np.interp(-4.2, s.x, s.target) == approx(2.42, abs=0.01)


def test_the_other_forcing_game_leans_on_the_limit():
    options = {"method": "paper", "inner": "howard"}
    s = solve_example("forcing", **options)
    assert s.status == "converged" and "binds at x = -2.79" in s.warnings[0]
    assert s.x[s.players[0].switches()[0, 0]] == approx(-2.79)
    assert solve_example("forcing", 0.005, **options).status == "cycling"
    assert solve_example("forcing", impulses="unrestricted", **options).status == "cycling"


@pytest.mark.parametrize("name", ["hard_ou", "hard_quartic"])
def test_a_cycle_through_endless_impulses_does_not_rule_out_an_equilibrium(name):
    s = solve_example(name, 1 / 32, method="paper", inner="howard", impulses="unrestricted")
    scheme = s.scheme()
    turn = islice(qg.algorithm_1(scheme), s.iterations + 1 - s.period, s.iterations + 1)
    graphs = [qg.theory.impulse_graph(scheme, own, own) for _, own in turn]
    assert max(map(qg.theory.contraction_index, graphs)) == np.inf
    assert qg.verify(solve_example(name, 1 / 32)).passed


def test_forcing_reaches_the_threshold_at_the_end_of_chapter_4s_slider():
    example = qg.catalogue.example("forcing_at_border")
    game = example.game.with_parameters(g0=17)
    with pytest.warns(qg.GridWarning, match="limit on impulses binds"):
        s = qg.solve(game, example.grid, method="paper", boundary_slopes=example.slopes)
    assert s.status == "cycling" and s.threshold_target > 2
