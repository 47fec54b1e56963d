"""Which notebooks are the project's: the index, the app, and those that the index links to.

Any other file in notebooks/ is a reader's own, even a copy of a chapter. It is not tested or put on
the site, and is run only if she asks for it by its full name. As a script, this prints the project's
files, for the linter.
"""

import re
from pathlib import Path

NOTEBOOKS = Path(__file__).resolve().parents[1] / "notebooks"
SUFFIXES = ".py", ".ipynb"
LINK = re.compile(r"\]\((\w+)\.ipynb[)#]")


def twins(path: Path) -> list[Path]:
    """Those of a notebook's .py and .ipynb that exist."""
    return [twin for suffix in SUFFIXES if (twin := path.with_suffix(suffix)).exists()]


def project_notebooks() -> list[Path]:
    """The path of each notebook's .py, in the order of their names."""
    indexes = twins(NOTEBOOKS / "index.py")
    if not indexes:  # nothing tells the project's from a reader's
        return sorted(NOTEBOOKS.glob("*.py"))
    names = {"index", "app"}
    for index in indexes:
        names.update(LINK.findall(index.read_text(encoding="utf-8")))
    return [path for name in sorted(names) if twins(path := NOTEBOOKS / f"{name}.py")]


def readers_own() -> list[Path]:
    """The other notebooks and scripts in notebooks/ and its folders."""
    ours = {twin for path in project_notebooks() for twin in twins(path)}
    found = {path for suffix in SUFFIXES for path in NOTEBOOKS.rglob(f"*{suffix}")}
    return sorted(path for path in found - ours if path.parent.name != ".ipynb_checkpoints")


if __name__ == "__main__":
    for source in project_notebooks():
        print(*(twin.relative_to(NOTEBOOKS.parent) for twin in twins(source)))
