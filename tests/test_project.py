"""The project holds together: pairs, environments, layers, docs and installation."""

import ast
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
from helpers import ROOT

import qvigames as qg

SOURCES = sorted({path.with_suffix(".py") for path in ROOT.glob("notebooks/*.*py*")})
LAYERS = [
    "limits",
    "inputs",
    "costs",
    "reports",
    "formulas",
    "model",
    "discrete",
    "paper",
    "search",
    "continuous",
    "files",
    "studies",
    "plots",
    "explorer",
]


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
    source = tmp_path / "qvigames/discrete/operators.py"
    right = source.read_text(encoding="utf-8")
    assert "volatility**2 /" in right
    source.write_text(right.replace("volatility**2 /", "1.1 * volatility**2 /"), encoding="utf-8")
    options = "--nbval", "--nbval-current-env", "index.ipynb"
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    result = python("-m", "pytest", *options, cwd=tmp_path, env=environment, check=False)
    assert result.returncode == 1 and "Cell outputs differ" in result.stdout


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


def test_links_lead_somewhere_and_the_index_leads_everywhere():
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *SOURCES]:
        for link in re.findall(r"\]\(([\w./-]+\.\w+)[)#]", path.read_text(encoding="utf-8")):
            assert (path.parent / link).exists(), (path, link)
    index = (ROOT / "notebooks/index.py").read_text(encoding="utf-8")
    assert all(f"({path.stem}.ipynb)" in index for path in SOURCES if path.stem[0].isdigit())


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
