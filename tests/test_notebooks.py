"""Running the notebooks: who writes figures, and what happens to an edit."""

import importlib.util
import os
import shutil
import subprocess
import sys

import jupytext
import nbclient
import nbformat
import pytest
from chapters import project_notebooks
from helpers import ROOT
from run_notebooks import update

import qvigames as qg

CHAPTER = """\
# %% [markdown]
# First words.

# %% publish="small"
import qvigames as qg

qg.Table({"n": [41]})
"""


@pytest.fixture
def clone(tmp_path):
    """A project of one small chapter."""
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    (tmp_path / "notebooks").mkdir()
    (tmp_path / "notebooks/chapter.py").write_text(CHAPTER)
    return tmp_path


def run_notebooks(clone, *options):
    environment = {k: v for k, v in os.environ.items() if k != "QVIGAMES_FIGURES"}
    command = [sys.executable, clone / "scripts/run_notebooks.py", *options]
    return subprocess.run(command, capture_output=True, text=True, env=environment)


def replace(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_make_figures_writes_the_marked_cells_and_warns_of_nothing(clone):
    result = run_notebooks(clone)
    assert (result.returncode, result.stderr) == (0, "")
    assert (clone / "figures/small.csv").read_text() == "n\n41\n"


def test_a_long_tmpdir_does_not_stop_the_kernel(clone, monkeypatch):
    (folder := clone / ("long" * 30)).mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    assert run_notebooks(clone).returncode == 0 and (clone / "figures/small.csv").exists()


def test_an_edit_of_either_twin_is_kept(clone):
    text, stored = clone / "notebooks/chapter.py", clone / "notebooks/chapter.ipynb"
    run_notebooks(clone, "--update")
    replace(stored, "First words", "Second words")
    assert run_notebooks(clone, "--update").returncode == 0
    assert "Second words" in text.read_text() and "Second words" in stored.read_text()
    assert not (clone / "figures").exists()

    replace(stored, "Second words", "Third words")
    replace(text, "[41]", "[42]")
    before = text.read_text(), stored.read_text()
    assert "both been edited" in run_notebooks(clone, "--update").stderr
    assert (text.read_text(), stored.read_text()) == before


def save_in_lab(clone, old, new):
    """Edit the chapter through the contents manager that JupyterLab uses."""
    manager = jupytext.TextFileContentsManager(root_dir=str(clone))
    model = manager.get("notebooks/chapter.ipynb")
    model["content"].cells[0].source = model["content"].cells[0].source.replace(old, new)
    manager.save(model, "notebooks/chapter.ipynb")


@pytest.mark.parametrize(
    "suffix, words", [(".py", "Third words"), (".py", "First words"), (".ipynb", "Third words")]
)
def test_after_a_save_in_lab_a_later_edit_of_either_twin_is_kept(clone, suffix, words, monkeypatch):
    monkeypatch.setattr("run_notebooks.execute", lambda *_: None)  # outputs play no part
    text, stored = clone / "notebooks/chapter.py", clone / "notebooks/chapter.ipynb"
    update(text)
    save_in_lab(clone, "First words", "Second words")
    assert "Second words" in text.read_text() and "Second words" in stored.read_text()
    edited = text.with_suffix(suffix)
    replace(edited, "Second words", words)
    later = edited.stat().st_mtime + 5  # some file systems keep only whole seconds
    os.utime(edited, (later, later))
    update(text)
    assert words in text.read_text() and words in stored.read_text()
    (replaced,) = clone.glob("notebooks/.ipynb_checkpoints/chapter-replaced.*")
    assert "Second words" in replaced.read_text()


def test_a_readers_own_notebooks_are_left_alone(clone):
    folder = clone / "notebooks"
    (folder / "index.py").write_text("# %% [markdown]\n# [The chapter](chapter.ipynb)\n")
    run_notebooks(clone, "--update", "chap")
    for suffix in (".py", ".ipynb"):
        copy = shutil.copy(folder / f"chapter{suffix}", folder / f"chapter-Copy1{suffix}")
        replace(copy, "[41]", "[42]")
    (folder / "failing.py").write_text("1 / 0\n")
    (folder / "unreadable.ipynb").write_text("{")
    before = {path: path.read_bytes() for path in folder.glob("*.*py*")}
    result = run_notebooks(clone)
    assert result.returncode == 0 and "chapter-Copy1.ipynb" in result.stdout, result.stderr
    assert (clone / "figures/small.csv").read_text() == "n\n41\n"
    assert {path: path.read_bytes() for path in folder.glob("*.*py*")} == before

    assert "no notebook whose name starts with 'fail'" in run_notebooks(clone, "fail").stderr
    assert "ZeroDivisionError" in run_notebooks(clone, "failing").stderr


def test_a_failing_chapter_is_reported_and_the_others_still_run(clone):
    (clone / "notebooks/broken.py").write_text("1 / 0\n")
    result = run_notebooks(clone)
    assert result.returncode == 1 and result.stderr.endswith("These notebooks failed: broken\n")
    assert (clone / "figures/small.csv").exists()


@pytest.mark.parametrize("path", project_notebooks(), ids=lambda path: path.stem)
def test_a_notebook_writes_no_figure_and_saving_it_leaves_its_twin_alone(path):
    text = path.read_text(encoding="utf-8")
    assert "publish(" not in text, 'mark the cell instead: # %% publish="name"'
    notebook = nbformat.read(path.with_suffix(".ipynb"), as_version=4)
    notebook.metadata.kernelspec.display_name = "Python 3 (ipykernel)"  # as JupyterLab does
    notebook.cells[0].metadata.update(editable=True, slideshow={"slide_type": ""})
    assert jupytext.writes(notebook, "py:percent") == text


def test_a_users_own_publish_call(tmp_path, monkeypatch):
    table = qg.Table({"n": [1]})
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.delenv("QVIGAMES_FIGURES", raising=False)
    assert qg.plots.publish(table, "a") is table
    monkeypatch.setenv("QVIGAMES_FIGURES", "chosen")
    qg.plots.publish(table, "b")
    qg.plots.publish(table, "c", folder="given")
    written = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.csv")}
    assert written == {"figures/a.csv", "work/chosen/b.csv", "work/given/c.csv"}


@pytest.mark.skipif(not importlib.util.find_spec("ipympl"), reason="ipympl is not installed")
def test_a_plot_shows_once_under_each_backend():
    shows = ["qg.plots.panels()[0]", "figure, _ = qg.plots.panels()", "figure"]
    sources = ["import qvigames as qg", *shows, "%matplotlib widget", *shows]
    sources += ["%matplotlib inline", "figure"]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    cells = nbclient.execute(notebook).cells
    assert [len(cell.outputs) for cell in cells] == [0, 1, 1, 1, 0, 1, 1, 1, 0, 1]


def test_a_deprecation_fails_the_tests_and_their_notebooks():
    source = "import warnings; warnings.warn_explicit('old', DeprecationWarning, 'a.py', 1, 'qvigames.a')"
    with pytest.raises(DeprecationWarning):
        exec(source)
    with pytest.raises(nbclient.exceptions.CellExecutionError, match="DeprecationWarning"):
        nbclient.execute(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)]))
