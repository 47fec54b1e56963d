"""Render the notebooks and the manual as a linked static site that needs no network."""

import html
import re
import shutil
import sys
from pathlib import Path
from urllib.parse import unquote

import nbformat
from chapters import NOTEBOOKS, project_notebooks
from jupyter_server_mathjax.app import STATIC_ASSETS_PATH
from nbconvert import HTMLExporter
from pictures import add_words

ROOT = Path(__file__).resolve().parents[1]
EXPORTER = HTMLExporter(template_name="basic")
HOME = '<a href="../notebooks/index.html">qvigames</a>'
PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>{style}</style>
<script type="text/x-mathjax-config">MathJax.Hub.Config({{
  tex2jax: {{inlineMath: [["$", "$"]], processEscapes: true}}, messageStyle: "none",
  "HTML-CSS": {{availableFonts: [], webFont: "STIX-Web", imageFont: null,
    linebreaks: {{automatic: true, width: "120% container"}}}}}});{fit}</script>
<script src="../mathjax/MathJax.js?config=TeX-AMS-MML_HTMLorMML-full"></script>
</head><body><nav>{links}</nav><main>{body}</main><nav>{links}</nav></body></html>
"""
# An equation that is a little too wide, or cannot be broken, is made smaller. Failing that, it scrolls.
FIT_EQUATIONS = """
function fitEquations() {
  for (const equation of document.querySelectorAll(".MathJax_Display")) {
    for (let percent = 100; percent >= 70; percent -= 5) {
      equation.style.fontSize = percent + "%";
      if (equation.scrollWidth <= equation.clientWidth) break;
    }
  }
}
MathJax.Hub.Register.StartupHook("End", fitEquations);
addEventListener("resize", fitEquations);
"""
STYLE = """
body { max-width: 58rem; margin: 1rem auto; padding: 0 1rem; font: 16px/1.55 system-ui, sans-serif }
a { color: #0072B2 } nav { margin: 1rem 0 } nav a { margin-right: 1.5rem } img { max-width: 100% }
pre { overflow-x: auto; font-size: 13px; line-height: 1.35 } .anchor-link, .prompt { display: none }
.highlight { background: #f5f5f5; padding: 1px .8rem; margin: .6rem 0 }
.k, .kn, .ow { color: #0072B2 } .s2, .s1, .sa { color: #A34700 } .c1 { color: #666 }
table { border-collapse: collapse; display: block; overflow-x: auto; font-size: 14px; margin: 1em 0 }
.MathJax_Display { overflow: auto hidden; padding: .2em 0 } code { overflow-wrap: anywhere }
td, th { padding: .2rem .6rem; border-bottom: 1px solid #ddd; text-align: left }
"""


def anchor(heading: str) -> str:
    """A heading's anchor, in one spelling for GitHub's links and JupyterLab's."""
    return re.sub(r"[^\w-]", "", unquote(html.unescape(heading)).lower())


def name_undescribed_pictures(notebook: nbformat.NotebookNode) -> None:
    """Name a picture by its section, if a run in Jupyter has stored it with no description."""
    heading = ""
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            heading = [heading, *re.findall(r"^#+ (.*)", cell.source, re.MULTILINE)][-1]
        else:  # an output's own alt text comes before its cell's
            cell.metadata.setdefault("alt", f"A figure in the section “{heading}”.")


def render(source: Path) -> tuple[str, str]:
    """The title and the HTML of a notebook or a Markdown page."""
    if source.suffix == ".md":
        cell = nbformat.v4.new_markdown_cell(source.read_text(encoding="utf-8"))
        notebook = nbformat.v4.new_notebook(cells=[cell])
    else:
        notebook = nbformat.read(source, as_version=4)
        add_words(notebook)
        name_undescribed_pictures(notebook)
    body = EXPORTER.from_notebook_node(notebook)[0]
    body = re.sub(r'(href="[^":]*)\.(?:ipynb|md)(?=["#])', r"\1.html", body)
    body = re.sub(r'(<h\d id="|href="[^":#]*#)([^"]*)', lambda m: m[1] + anchor(m[2]), body)
    return notebook.cells[0].source.splitlines()[0].lstrip("# "), body


def write_page(site: Path, source: Path, title: str, links: str, body: str) -> None:
    """Write the page of `source`, at the same place in the site as it has in the project."""
    page = site / source.relative_to(ROOT).with_suffix(".html")
    page.parent.mkdir(parents=True, exist_ok=True)
    text = PAGE.format(
        title=html.escape(title), style=STYLE, fit=FIT_EQUATIONS, links=links, body=body
    )
    page.write_text(text, encoding="utf-8")


def build(site: Path) -> None:
    """Write the site into the folder `site`."""
    linked = [path for path in project_notebooks() if path.stem not in ("index", "app")]
    chapters = [path.with_suffix(".ipynb") for path in (NOTEBOOKS / "index.py", *linked)]
    for sources in (chapters, sorted(ROOT.glob("docs/*.md"))):
        pages = [render(source) for source in sources]
        for k, (source, (title, body)) in enumerate(zip(sources, pages, strict=True)):
            links = HOME
            for label, j in (("Previous", k - 1), ("Next", k + 1)):
                if 0 <= j < len(pages):
                    name = html.escape(pages[j][0])
                    links += f'<a href="{sources[j].stem}.html">{label}: {name}</a>'
            write_page(site, source, title, links, body)
    (site / "figures").mkdir(exist_ok=True)  # the manual links to the figures and tables
    for table in ROOT.glob("figures/*.md"):
        write_page(site, table, table.stem, HOME, render(table)[1])
    for figure in ROOT.glob("figures/*.pdf"):
        shutil.copy(figure, site / "figures")
    for image in ROOT.glob("docs/*.png"):
        shutil.copy(image, site / "docs")
    shutil.copytree(STATIC_ASSETS_PATH, site / "mathjax", dirs_exist_ok=True)
    (site / "index.html").write_text(
        '<!DOCTYPE html><meta http-equiv="refresh" content="0; url=notebooks/index.html">'
        '<title>qvigames</title><a href="notebooks/index.html">qvigames</a>\n'
    )


if __name__ == "__main__":
    build(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "site")
