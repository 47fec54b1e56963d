"""Execute the notebooks, which writes every figure and table to figures/.

With --update, also rebuild each .ipynb from its .py twin and store the new outputs in it.
"""

import argparse
from pathlib import Path

import jupytext
import nbformat
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).resolve().parents[1] / "notebooks"
WIDGET = "application/vnd.jupyter.widget-view+json"


def run(source: Path, update: bool) -> None:
    """Execute one notebook."""
    notebook = jupytext.read(source if update else source.with_suffix(".ipynb"))
    metadata = {key: notebook.metadata[key] for key in ("jupytext", "kernelspec")}
    resources = {"metadata": {"path": NOTEBOOKS}}
    NotebookClient(notebook, timeout=600, resources=resources, record_timing=False).execute()
    if update:
        # Keep nothing that differs from run to run, or that is dead without its kernel.
        metadata["jupytext"] = {"formats": "ipynb,py:percent"}
        notebook.metadata = nbformat.from_dict(metadata | {"language_info": {"name": "python"}})
        for number, cell in enumerate(notebook.cells):
            cell.id = f"cell-{number}"
            for output in cell.get("outputs", ()):
                output.get("data", {}).pop(WIDGET, None)
        nbformat.write(notebook, source.with_suffix(".ipynb"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the starts of the notebooks' names; default all")
    parser.add_argument("--update", action="store_true")
    options = parser.parse_args()
    for path in sorted(NOTEBOOKS.glob("*.py")):
        if path.name.startswith(tuple(options.names or [""])):
            print(path.stem, flush=True)
            run(path, options.update)
