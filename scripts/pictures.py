"""Words for the notebooks' pictures: a description of each, and a notice over a widget's still.

A figure's labels can be read only in the kernel that draws it, so there the description is written
into the PNG image. That serves every way of showing one: pyplot's, the package's and a widget's.
"""

import base64
import io
import re
from collections.abc import Iterable
from typing import Any

import nbformat
from matplotlib._mathtext_data import tex2uni
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from nbformat import NotebookNode
from PIL import Image

WIDGET = "application/vnd.jupyter.widget-view+json"
STILL_NOTICE = (
    "*This is a still picture. Its controls need a running Python kernel: "
    "open the notebook with `make lab`, and run it.*"
)
LAYOUT = re.compile(r"\\(?:math[a-z]+|text|operatorname|left|right)(?![a-zA-Z])|\\!|\$")
SPACE = re.compile(r"\\[,; ]|\\quad")
GROUP = re.compile(r"(\\d?frac|[_^√/]?)\{([^{}]*)\}")


def plain(label: str) -> str:
    """A label with its mathematics in ordinary characters, which a screen reader can speak."""
    text = SPACE.sub(" ", LAYOUT.sub("", label)).replace(r"\sqrt", "√")
    text = text.replace(r"\{", "(").replace(r"\}", ")")
    while GROUP.search(text):  # from the innermost braces outwards
        text = GROUP.sub(_without_braces, text, count=1)
    text = re.sub(r"\\([a-zA-Z]+)", _symbol, text)
    return " ".join(text.replace("\n", ", ").split())


def _term(text: str) -> str:
    return text if re.fullmatch(r"\\?[\w.]+", text) else f"({text})"


def _without_braces(group: re.Match[str]) -> str:
    operator, inside = group.groups()
    if operator.endswith("frac"):
        return f"{_term(inside)}/"
    return operator + _term(inside) if operator else inside


def _symbol(command: re.Match[str]) -> str:
    """A command's character, or else its name, as for the sine."""
    return chr(tex2uni[command[1]]) if command[1] in tex2uni else f" {command[1]} "


def describe(figure: Figure) -> str:
    """A figure in words: each panel's title, axes and legend, and then the caption."""
    panels = [ax for ax in figure.axes if ax.axison and ax.get_label() != "<colorbar>"]
    sentences = []
    for number, ax in enumerate(panels, 1):
        name = f"Panel {number} of {len(panels)}" if len(panels) > 1 else "The plot"
        sentences.append(name + _panel(ax))
    if entries := _entries(figure.legends):
        sentences.append(f"The legend names {entries}")
    if caption := plain(figure.get_suptitle()):
        sentences.append(f"Caption: {caption}")
    return " ".join(f"{sentence.rstrip('.')}." for sentence in sentences)


def _panel(ax: Axes) -> str:
    """What follows a panel's name. A label that it shares with other panels counts as its own."""
    titles = [plain(ax.get_title(side)) for side in ("left", "center", "right")]
    text = "".join(f" (“{title}”)" for title in titles if title)
    across = _first(other.get_xlabel() for other in [ax, *ax.get_shared_x_axes().get_siblings(ax)])
    upright = _first(other.get_ylabel() for other in [ax, *ax.get_shared_y_axes().get_siblings(ax)])
    if upright and ax.get_yscale() == "log":
        upright += " (on a logarithmic scale)"
    if upright:
        text += f" shows {upright}" + (f" against {across}" if across else "")
    elif across:
        text += f" runs along {across}"
    ticks = [plain(tick.get_text()) for tick in ax.get_yticklabels()]
    if rows := [f"“{tick}”" for tick in ticks if re.search("[a-zA-Z]{2}", tick)]:
        text += f", in the rows {'; '.join(rows)}"
    for bar in filter(None, (artist.colorbar for artist in (*ax.collections, *ax.images))):
        text += f", coloured by {_first([bar.ax.get_ylabel(), bar.ax.get_xlabel(), 'value'])}"
    if entries := _entries(filter(None, [ax.get_legend()])):
        text += f", with {entries}"
    return text


def _first(labels: Iterable[str]) -> str:
    return plain(next(filter(None, labels), ""))


def _entries(legends: Iterable[Legend]) -> str:
    return "; ".join(f"“{plain(text.get_text())}”" for key in legends for text in key.get_texts())


def describe_every_png() -> None:
    """From now on, write each figure's description into its PNG image. This is run in a kernel."""
    print_png = FigureCanvasAgg.print_png

    def described(
        canvas: FigureCanvasAgg, file: Any, *, metadata: Any = None, pil_kwargs: Any = None
    ) -> None:
        metadata = {**(metadata or {}), "Description": describe(canvas.figure)}
        print_png(canvas, file, metadata=metadata, pil_kwargs=pil_kwargs)

    described.__module__ = print_png.__module__  # savefig then passes only the options it takes
    FigureCanvasAgg.print_png = described


def add_words(notebook: NotebookNode) -> None:
    """Give each picture its description as alt text, and replace each widget by its labelled still."""
    for cell in notebook.cells:
        for output in list(cell.get("outputs", ())):
            data = output.get("data", {})
            is_widget = data.pop(WIDGET, None) is not None  # it is dead without its kernel
            if "image/png" not in data:
                continue
            image = Image.open(io.BytesIO(base64.b64decode(data["image/png"])))
            if description := image.info.get("Description"):
                output.metadata.setdefault("image/png", {})["alt"] = str(description)
            if is_widget:
                notice = nbformat.v4.new_output("display_data", {"text/markdown": STILL_NOTICE})
                cell.outputs.insert(cell.outputs.index(output), notice)
