"""The static site on a phone, and the links to the manual's sections in JupyterLab."""

import html
import re
import subprocess
import sys

import nbformat
import pytest
from helpers import ROOT
from playwright.sync_api import expect
from run_notebooks import was_saved_as_a_pair
from test_browser import lab, page  # noqa: F401

PHONE = {"width": 360, "height": 740}
WAIT_FOR_MATHJAX = "() => new Promise(done => MathJax.Hub.Queue(done))"
CUT_OFF = """() => [...document.querySelectorAll('.MathJax_Display')]
    .filter(equation => equation.scrollWidth > equation.clientWidth + 1)
    .map(equation => equation.nextElementSibling.textContent)"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    subprocess.run([sys.executable, ROOT / "scripts/build_site.py", folder], check=True)
    return folder


@pytest.mark.browser
def test_every_page_and_equation_fits_a_phone(page, site):  # noqa: F811
    page.set_viewport_size(PHONE)
    faults, equations = {}, 0
    for path in sorted(site.glob("[dn]*/*.html")):
        page.goto(path.as_uri())
        page.evaluate(WAIT_FOR_MATHJAX)
        equations += page.locator(".MathJax_Display").count()
        found = page.evaluate(CUT_OFF) + page.locator(".noError, .merror").all_inner_texts()
        if page.evaluate("document.documentElement.scrollWidth") > PHONE["width"]:
            found.append("the page is wider than the screen")
        if found:
            faults[path.name] = found
    assert faults == {} and equations > 10


def test_every_picture_has_words_and_every_still_a_notice(site):
    for path in site.glob("[dn]*/*.html"):
        text = html.unescape(path.read_text(encoding="utf-8"))
        described = re.findall(r'<img alt="[^"]{10,}"', text)
        assert len(described) == text.count("<img") and "No description" not in text, path
    chapter = (site / "notebooks/00_the_method.html").read_text(encoding="utf-8")
    assert "shows payoff against state x" in chapter and "need a running Python kernel" in chapter


@pytest.mark.browser
def test_in_jupyterlab_a_link_reaches_its_section_of_the_manual(page, tmp_path):  # noqa: F811
    chapter = (ROOT / "notebooks/12_models.py").read_text(encoding="utf-8")
    link = re.search(r"\[[^]]+\]\(\.\./docs/api\.md#[^)]+\)", chapter)[0]
    with lab(tmp_path) as url:
        cells = [nbformat.v4.new_markdown_cell(link)]
        kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
        notebook = nbformat.v4.new_notebook(cells=cells, metadata=kernel)
        nbformat.write(notebook, tmp_path / "notebooks/own.ipynb")
        page.goto(f"{url}/lab/tree/notebooks/own.ipynb?token=test", timeout=90_000)
        expect(page.get_by_text("| Idle")).to_be_visible()
        page.locator(".jp-RenderedMarkdown a").click()
        expect(page.get_by_role("heading", name="The catalogue")).to_be_in_viewport()
        expect(page.locator(".jp-MarkdownViewer h1")).not_to_be_in_viewport()


@pytest.mark.browser
def test_jupyterlab_marks_a_pair_that_it_saves_and_leaves_the_text_alone(page, tmp_path):  # noqa: F811
    stored, text = "notebooks/00_the_method.ipynb", "notebooks/00_the_method.py"
    with lab(tmp_path) as url:
        page.goto(f"{url}/lab/tree/{stored}?token=test", timeout=90_000)
        expect(page.get_by_text("| Idle")).to_be_visible()
        page.locator(".jp-RenderedMarkdown p").first.click()
        with page.expect_response(lambda r: r.request.method == "PUT" and stored in r.url):
            page.keyboard.press("Control+s")
    assert was_saved_as_a_pair(nbformat.read(tmp_path / stored, as_version=4))
    assert (tmp_path / text).read_bytes() == (ROOT / text).read_bytes()
