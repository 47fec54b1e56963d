"""The project holds together: pairs, environments, layers, docs and installation."""

import ast
import datetime
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib

import jupytext
import pytest
import yaml
from chapters import project_notebooks
from helpers import ROOT

import qvigames as qg

SOURCES = project_notebooks()
LAYERS = [
    "core",
    "reports",
    "formulas",
    "model",
    "diffusion",
    "discrete",
    "paper",
    "search",
    "continuous",
    "files",
    "studies",
    "plots",
    "explorer",
]
PYPLOT_AND_A_SLIDER = """\
# %%
import matplotlib.pyplot as plt

plt.gca().set(xlabel="time", ylabel="height")
plt.show()

# %%
import qvigames as qg

qg.interact(lambda ax, k: ax.set(xlabel="time", ylabel="height"), panels=1, k=[1, 2])
"""


def python(*arguments, check=True, **options):
    command = [sys.executable, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert not (check and result.returncode), result.stdout + result.stderr
    return result


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_each_pair_is_in_sync_and_executed(source):
    text, notebook = jupytext.read(source), jupytext.read(source.with_suffix(".ipynb"))

    def inputs(cells):
        marks = ("tags", "publish")
        return [(c.cell_type, c.source, *(c.metadata.get(m) or None for m in marks)) for c in cells]

    assert inputs(text.cells) == inputs(notebook.cells), "run make notebooks"
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert all(output.get("name") != "stderr" for cell in code for output in cell.outputs)


def test_nbval_fails_when_the_solver_is_wrong(tmp_path):
    shutil.copytree(ROOT / "qvigames", tmp_path / "qvigames")
    shutil.copy(ROOT / "notebooks/index.ipynb", tmp_path)
    source = tmp_path / "qvigames/core/operators.py"
    right = source.read_text(encoding="utf-8")
    assert "volatility**2 /" in right
    source.write_text(right.replace("volatility**2 /", "1.1 * volatility**2 /"), encoding="utf-8")
    options = "--nbval", "--nbval-current-env", "index.ipynb"
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    result = python("-m", "pytest", *options, cwd=tmp_path, env=environment, check=False)
    assert result.returncode == 1 and "Cell outputs differ" in result.stdout


def test_nbval_ignores_the_users_backend_and_her_own_notebooks(tmp_path):
    for folder in ("scripts", "tests"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for name in ("conftest.py", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "notebooks").mkdir()
    (tmp_path / "notebooks/index.py").write_text(PYPLOT_AND_A_SLIDER)
    environment = os.environ | {"MPLBACKEND": "Agg"}
    python("scripts/run_notebooks.py", "--update", cwd=tmp_path, env=environment)
    stored = (tmp_path / "notebooks/index.ipynb").read_text(encoding="utf-8")
    assert stored.count("shows height against time") == 2 and stored.count("still picture") == 1

    failing = stored.replace("plt.show()", "1 / 0")
    (tmp_path / "notebooks/index-Copy1.ipynb").write_text(failing, encoding="utf-8")
    options = "--nbval", "--nbval-current-env", "notebooks"
    assert "2 passed" in python("-m", "pytest", *options, cwd=tmp_path, env=environment).stdout


def test_environment_yml_matches_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = {*project["dependencies"], *sum(project["optional-dependencies"].values(), [])}
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert {*conda, *pip["pip"]} == wanted | {"python" + project["requires-python"], "pip", "-e ."}


def test_imports_run_one_way():
    for path in ROOT.glob("qvigames/*/*.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ImportFrom) and node.level == 2 and node.module:
                assert node.module.split(".")[0] in LAYERS[: LAYERS.index(path.parent.name)], path


def test_solving_loads_no_plotting_library():
    script = (
        "import sys, qvigames as qg; qg.solve(qg.catalogue.game('linear'));"
        "print({'matplotlib', 'ipywidgets'} & set(sys.modules))"
    )
    assert python("-c", script).stdout == "set()\n"


def test_the_api_page_is_complete():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    names = [*qg.__all__, *qg.plots.__all__, *qg.theory.__all__, *qg.catalogue.EXAMPLES]
    assert [name for name in names if not re.search(rf"`(\w+\.)?{name}\b", page)] == []


def test_links_lead_somewhere():
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *SOURCES]:
        for link in re.findall(r"\]\(([\w./-]+\.\w+)[)#]", path.read_text(encoding="utf-8")):
            assert (path.parent / link).exists(), (path, link)


def test_links_to_sections_are_spelled_as_jupyterlab_spells_them():
    # JupyterLab keeps a heading's capitals, and turns each space into a hyphen.
    for path in SOURCES:
        for page, anchor in re.findall(r"\]\(([\w./-]*)#([^)]+)\)", path.read_text("utf-8")):
            text = (path.parent / page if page else path).read_text("utf-8")
            headings = re.findall(r"^(?:# )?#+ (.*)", text, re.MULTILINE)
            assert anchor in [h.replace("`", "").replace(" ", "-") for h in headings], (
                path,
                anchor,
            )


def test_the_index_leads_to_every_chapter():
    # A chapter that it left out would pass for a reader's own, and go untested.
    numbers = [int(path.stem[:2]) for path in SOURCES if path.stem[0].isdigit()]
    assert numbers == list(range(len(numbers)))
    chapters_with_figures = re.findall(r"^(\d+)_", "\n".join(os.listdir(ROOT / "figures")), re.M)
    assert set(map(int, chapters_with_figures)) <= set(numbers)


def test_the_citation_has_this_version_and_a_date():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == qg.__version__
    assert isinstance(citation["date-released"], datetime.date)


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installed_copy_solves_the_linear_game(route, tmp_path):
    if route == "wheel":
        python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
        source = next(tmp_path.glob("*.whl"))
    elif (ROOT / ".git").exists() and shutil.which("git"):
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    options = "--no-deps", "--no-build-isolation", "--no-index", "--target", tmp_path / "installed"
    python("-m", "pip", "install", *options, source)
    script = (
        "import qvigames as qg; e = qg.catalogue.example('linear');"
        "print(qg.solve(e.game, e.grid).threshold, qg.__file__)"
    )
    # Without site, the checkout's editable install is out of sight but its dependencies are not.
    path = os.pathsep.join([str(tmp_path / "installed"), sysconfig.get_path("platlib")])
    output = python("-S", "-c", script, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}).stdout
    assert output.startswith(f"-2.828125 {tmp_path / 'installed'}")
