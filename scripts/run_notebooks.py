"""Execute the project's notebooks, and write their figures and tables to figures/.

A cell marked ``# %% publish="name"`` has its last value written under that name. The notebooks
themselves write no files, so a reader may change and run them anywhere. The variable
QVIGAMES_FIGURES names another folder.

With --update, write no figures: bring each .py and .ipynb pair into step, and store new outputs.
"""

import argparse
import hashlib
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import jupytext
import nbformat
from chapters import NOTEBOOKS, project_notebooks, readers_own, twins
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from pictures import add_words
from round_pdf import rounded
from traitlets.config import Config

ROOT = Path(__file__).resolve().parents[1]
POSIX = os.name == "posix"
LONGEST_TMPDIR = 80  # bytes; a socket's whole path may have only 103
METADATA = {
    # The filters keep versions and kernel names out of the .py, so that saving leaves it alone.
    "jupytext": {
        "cell_metadata_filter": "publish,tags,-all",
        "formats": "ipynb,py:percent",
        "notebook_metadata_filter": "-kernelspec,-jupytext.text_representation",
        # Jupytext drops this entry whenever it saves the pair; see `was_saved_as_a_pair`.
        "text_representation": {"extension": ".py", "format_name": "percent"},
    },
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}
# In[-1] is this very cell, so the marked one is the one before.
PUBLISH = "import qvigames; qvigames.plots.publish(Out[len(In) - 2], {name!r}, {folder!r});"
DESCRIBE_PICTURES = "import runpy; runpy.run_path({path!r})['describe_every_png']()"
CONFLICT = """\
{name}.py and {name}.ipynb have both been edited, and differ. Neither was changed.
Compare them:     jupytext --diff {path}.py {path}.ipynb
To keep the .py, delete the .ipynb; to keep the .ipynb, delete the .py. Then run this again."""


class Conflict(Exception):
    """A pair cannot be brought into step without losing an edit."""


def fingerprint(notebook: NotebookNode) -> str:
    """A digest of what an author writes in a notebook."""
    inputs = [
        (cell.cell_type, cell.source, cell.metadata.get("publish"), cell.metadata.get("tags") or [])
        for cell in notebook.cells
    ]
    return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:16]


def was_saved_as_a_pair(stored: NotebookNode) -> bool:
    """Whether Jupytext has saved this .ipynb since the last update, as it does in JupyterLab.

    It writes the .py at the same time, so the two were then in step.
    """
    return "text_representation" not in stored.metadata.get("jupytext", {})


def edited_twin(path: Path) -> Path:
    """Whichever of the pair has changed since the two were last in step."""
    files = twins(path)
    text, stored = files[0], files[-1]
    text_notebook, stored_notebook = jupytext.read(text), jupytext.read(stored)
    last_update = stored_notebook.metadata.get("fingerprint")
    if fingerprint(stored_notebook) in (last_update, fingerprint(text_notebook)):
        return text
    if was_saved_as_a_pair(nbformat.read(stored, as_version=4)):
        return max(files, key=lambda twin: twin.stat().st_mtime_ns)
    if fingerprint(text_notebook) == last_update:
        return stored
    raise Conflict(CONFLICT.format(name=path.stem, path=path.with_suffix("")))


def back_up_other_twin(source: Path) -> None:
    """Keep a copy of the twin that `source` is about to replace, if the two differ."""
    for twin in twins(source):
        if fingerprint(jupytext.read(twin)) != fingerprint(jupytext.read(source)):
            copy = twin.parent / ".ipynb_checkpoints" / f"{twin.stem}-replaced{twin.suffix}"
            copy.parent.mkdir(exist_ok=True)
            shutil.copy(twin, copy)
            print(f"  {source.name} replaces {twin.name}, which is kept as {os.path.relpath(copy)}")


def execute(notebook: NotebookNode, folder: Path, first_line: str = "pass") -> None:
    """Run `notebook` in `folder`, after `first_line`, and fill in its outputs."""
    # Any backend but the kernel's own would leave pyplot's figures out of the outputs.
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    is_long = len(os.fsencode(tempfile.gettempdir())) > LONGEST_TMPDIR
    with tempfile.TemporaryDirectory(dir="/tmp" if is_long and POSIX else None) as sockets:
        config = Config()
        if POSIX:  # private sockets: the kernel warns of unencrypted TCP
            config.KernelManager.transport = "ipc"
            config.KernelManager.ip = f"{sockets}/kernel"
        client = NotebookClient(
            notebook, config=config, timeout=600, record_timing=False, coalesce_streams=True
        )
        client.extra_arguments = [f"--IPKernelApp.exec_lines={first_line}"]
        client.execute(cwd=str(folder), env=environment)


def publish(path: Path, figures: Path) -> None:
    """Execute a notebook, and write the value of each marked cell to the folder `figures`."""
    notebook = jupytext.read(edited_twin(path))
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
    notebook = jupytext.read(edited_twin(path))
    execute(notebook, path.parent, DESCRIBE_PICTURES.format(path=str(ROOT / "scripts/pictures.py")))
    source = edited_twin(path)
    if fingerprint(jupytext.read(source)) != fingerprint(notebook):
        raise Conflict(f"{path.stem} was edited while it ran, and is unchanged. Run this again.")
    back_up_other_twin(source)
    add_words(notebook)
    # Keep nothing that differs from run to run.
    title = notebook.cells[0].source.partition("\n")[0].lstrip("# ")  # Voilà's, for the browser
    own = {"fingerprint": fingerprint(notebook), "title": title}
    notebook.metadata = nbformat.from_dict(METADATA | own)
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
    nbformat.write(notebook, path.with_suffix(".ipynb"))
    jupytext.write(notebook, path.with_suffix(".py"), fmt="py:percent")


def named(name: str) -> list[Path]:
    """The notebook with just this name, which may be a reader's; or ours that start with it."""
    if name and twins(exact := NOTEBOOKS / f"{name}.py"):
        return [exact]
    if found := [source for source in project_notebooks() if source.name.startswith(name)]:
        return found
    raise SystemExit(f"The index links to no notebook whose name starts with {name!r}.")


def main() -> None:
    """Run the chosen notebooks. One that fails does not stop the others."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the starts of the notebooks' names; default all")
    parser.add_argument("--update", action="store_true")
    options = parser.parse_args()
    destination = Path(os.environ.get("QVIGAMES_FIGURES", ROOT / "figures")).resolve()
    sources = sorted({source for name in options.names or [""] for source in named(name)})
    if not options.names and (others := readers_own()):
        names = ", ".join(str(path.relative_to(NOTEBOOKS)) for path in others)
        print(f"Left alone, since the index does not link to them: {names}")

    failed = []
    for source in sources:
        print(source.stem, flush=True)
        try:
            if options.update:
                update(source)
            else:
                publish(source, destination)
        except (Conflict, CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            print(error, file=sys.stderr, flush=True)
            failed.append(source.stem)
    if failed:
        raise SystemExit(f"These notebooks failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
