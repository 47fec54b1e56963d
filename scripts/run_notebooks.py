"""Execute the notebooks, and write their figures and tables to figures/.

A cell marked ``# %% publish="name"`` has its last value written under that name. The notebooks
themselves write no files, so a reader may change and run them anywhere. The variable
QVIGAMES_FIGURES names another folder.

With --update, write no figures: bring each .py and .ipynb pair into step, and store new outputs.
"""

import argparse
import hashlib
import json
import os
import tempfile
from pathlib import Path

import jupytext
import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode
from round_pdf import rounded
from traitlets.config import Config

ROOT = Path(__file__).resolve().parents[1]
POSIX = os.name == "posix"
LONGEST_TMPDIR = 80  # bytes; a socket's whole path may have only 103
WIDGET = "application/vnd.jupyter.widget-view+json"
METADATA = {
    # The filters keep versions and kernel names out of the .py, so that saving leaves it alone.
    "jupytext": {
        "cell_metadata_filter": "publish,tags,-all",
        "formats": "ipynb,py:percent",
        "notebook_metadata_filter": "-kernelspec,-jupytext.text_representation",
    },
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}
# In[-1] is this very cell, so the marked one is the one before.
PUBLISH = "import qvigames; qvigames.plots.publish(Out[len(In) - 2], {name!r}, {folder!r});"
CONFLICT = """\
{name}.py and {name}.ipynb have both been edited, and differ. Neither was changed.
Compare them:     jupytext --diff {path}.py {path}.ipynb
To keep the .py, delete the .ipynb; to keep the .ipynb, delete the .py. Then run this again."""


def fingerprint(notebook: NotebookNode) -> str:
    """A digest of what an author writes in a notebook."""
    inputs = [
        (cell.cell_type, cell.source, cell.metadata.get("publish"), cell.metadata.get("tags") or [])
        for cell in notebook.cells
    ]
    return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:16]


def edited_twin(path: Path) -> NotebookNode:
    """Whichever of the pair has changed since the last update. Stops if both have."""
    twins = [path.with_suffix(".py"), path.with_suffix(".ipynb")]
    notebooks = [jupytext.read(twin) for twin in twins if twin.exists()]
    text, stored = notebooks[0], notebooks[-1]
    last_update = stored.metadata.get("fingerprint")
    if fingerprint(stored) in (last_update, fingerprint(text)):
        return text
    if fingerprint(text) == last_update:
        return stored
    raise SystemExit(CONFLICT.format(name=path.stem, path=path.with_suffix("")))


def execute(notebook: NotebookNode, folder: Path) -> None:
    """Run `notebook` in `folder`, and fill in its outputs."""
    is_long = len(os.fsencode(tempfile.gettempdir())) > LONGEST_TMPDIR
    with tempfile.TemporaryDirectory(dir="/tmp" if is_long and POSIX else None) as sockets:
        config = Config()
        if POSIX:  # private sockets: the kernel warns of unencrypted TCP
            config.KernelManager.transport = "ipc"
            config.KernelManager.ip = f"{sockets}/kernel"
        client = NotebookClient(
            notebook, config=config, timeout=600, record_timing=False, coalesce_streams=True
        )
        client.execute(cwd=str(folder))


def publish(path: Path, figures: Path) -> None:
    """Execute a notebook, and write the value of each marked cell to the folder `figures`."""
    notebook = edited_twin(path)
    cells = []
    for cell in notebook.cells:
        cells.append(cell)
        if name := cell.metadata.get("publish"):
            call = PUBLISH.format(name=name, folder=str(figures))
            cells.append(nbformat.v4.new_code_cell(call))
    notebook.cells = cells
    execute(notebook, path.parent)
    for name in filter(None, (cell.metadata.get("publish") for cell in cells)):
        if (pdf := figures / f"{name}.pdf").exists():  # a table has none
            pdf.write_bytes(rounded(pdf.read_bytes()))


def update(path: Path) -> None:
    """Execute a pair's newer twin, and write both."""
    notebook = edited_twin(path)
    execute(notebook, path.parent)
    if fingerprint(edited_twin(path)) != fingerprint(notebook):
        raise SystemExit(f"{path.stem} was edited while it ran, and is unchanged. Run this again.")
    # Keep nothing that differs from run to run, or that is dead without its kernel.
    title = notebook.cells[0].source.partition("\n")[0].lstrip("# ")  # Voilà's, for the browser
    own = {"fingerprint": fingerprint(notebook), "title": title}
    notebook.metadata = nbformat.from_dict(METADATA | own)
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        for output in cell.get("outputs", ()):
            output.get("data", {}).pop(WIDGET, None)
    nbformat.write(notebook, path.with_suffix(".ipynb"))
    jupytext.write(notebook, path.with_suffix(".py"), fmt="py:percent")


def pairs(folder: Path) -> list[Path]:
    """The notebooks that have, or ask for, a .py twin. A reader's own are left alone."""
    paired = [
        path.with_suffix(".py")
        for path in folder.glob("*.ipynb")
        if "fingerprint" in nbformat.read(path, as_version=4).metadata
    ]
    return sorted({*paired, *folder.glob("*.py")})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the starts of the notebooks' names; default all")
    parser.add_argument("--update", action="store_true")
    options = parser.parse_args()
    destination = Path(os.environ.get("QVIGAMES_FIGURES", ROOT / "figures")).resolve()
    for source in pairs(ROOT / "notebooks"):
        if source.name.startswith(tuple(options.names or [""])):
            print(source.stem, flush=True)
            if options.update:
                update(source)
            else:
                publish(source, destination)
