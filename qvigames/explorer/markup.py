"""The widgets' style sheet, and users' text as inert HTML."""

import html
from collections.abc import Iterator
from contextlib import contextmanager

import ipywidgets as widgets

# Text keeps the theme's colour, so that it can be read on a light page and on a dark one.
STYLE = """<style>
.qg .widget-html-content, .qg pre { line-height: 1.35; min-width: 0 }
.qg pre { margin: 2px 0; color: inherit; background: none; overflow-x: auto; white-space: pre }
.qg summary { cursor: pointer; display: list-item }
.qg a { color: var(--jp-content-link-color, #0072B2); text-decoration: underline }
.qg td, .qg th { padding: 1px 8px; text-align: left; vertical-align: top }
.qg-form { max-height: max(620px, 100vh - 110px) }
.qg-form::-webkit-scrollbar { width: 8px; background: #8882 }
.qg-form::-webkit-scrollbar-thumb { background: #888A; border-radius: 4px }
.qg-form + .qg-answer .qg-picture { width: 100%; max-height: max(480px, 100vh - 250px); object-position: left }
.qg-form > *, .qg-form .widget-box { flex-shrink: 0; overflow: visible }
.qg-form .widget-label { min-width: 100px }
.qg-form .jupyter-widget-Collapse-contents, .qg-form .p-Collapse-contents { padding: 2px }
.qg-form .jupyter-widget-Collapse-header, .qg-form .p-Collapse-header { padding: 4px 8px }
.qg-problem { border-left: 4px solid #D55E00; background: #D55E0024; padding: 2px 6px; margin: 2px 0 }
.qg-unused { opacity: .5 }
.qg-answer { position: relative; overflow: visible }
.qg-busy .qg-result, .qg-stale .qg-picture { opacity: .35; transition: opacity 0s .25s }
.qg-busy a { pointer-events: none }
.qg-answer::after {
  content: "Solving…"; visibility: hidden; position: absolute; top: 140px; left: 45%;
  padding: 8px 18px; border-radius: 4px; background: #0072B2; color: white;
}
.qg-busy::after { visibility: visible; transition: visibility 0s .25s }
</style>"""


def style_sheet() -> widgets.HTML:
    """An unseen widget that carries `STYLE`."""
    return widgets.HTML(STYLE, layout={"display": "none"})


def classed(widget: widgets.DOMWidget, name: str, on: bool = True) -> widgets.DOMWidget:
    """Give `widget` a class of the style sheet, or take it away."""
    (widget.add_class if on else widget.remove_class)(name)
    return widget


def show(widget: widgets.DOMWidget, shown: bool) -> None:
    """Show or hide a widget."""
    widget.layout.display = None if shown else "none"


@contextmanager
def busy(answer: widgets.DOMWidget) -> Iterator[None]:
    """Dim an answer while the next is computed. A quick one ends before the dimming starts."""
    answer.add_class("qg-busy")
    try:
        yield
    finally:
        answer.remove_class("qg-busy")


def problem_html(error: object) -> str:
    """An error as inert text. A formula's pointer keeps its columns."""
    reason, _, pointer = map(html.escape, str(error).partition("\n"))
    pointer = f"<pre>{pointer}</pre>" if pointer else ""
    return f'<div role="alert" class="qg-problem">{reason}{pointer}</div>'


def dispose(widget: widgets.Widget) -> None:
    """Close a widget and all that it holds, which ipywidgets would otherwise keep for ever."""
    parts = (getattr(widget, name, None) for name in ("layout", "style"))
    for part in (*getattr(widget, "children", ()), *filter(None, parts)):
        dispose(part)
    widget.close()
