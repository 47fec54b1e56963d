"""The real pages, in the system's Chromium: JupyterLab, Voilà and the static site."""

import contextlib
import io
import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import unquote

import nbformat
import pytest
from helpers import ROOT
from playwright.sync_api import expect, sync_playwright

import qvigames as qg

pytestmark = pytest.mark.browser
expect.set_options(timeout=60_000)


@pytest.fixture
def page():
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (chromium := os.environ.get("QVIGAMES_CHROMIUM") or next(found, None)):
        give_up = pytest.fail if os.environ.get("QVIGAMES_REQUIRE_BROWSER") else pytest.skip
        give_up("no Chromium found, so the browser tests were not run")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.route(lambda url: url.startswith("http") and "//127.0.0.1:" not in url, abort)
        yield page
        browser.close()


def abort(route):
    route.abort()


@contextlib.contextmanager
def server(folder, *command):
    """Run a Jupyter server on a copy of the pages, on a free local port, with its own settings."""
    for name in ("notebooks", "docs", "scripts"):
        shutil.copytree(ROOT / name, folder / name, dirs_exist_ok=True)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    own = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = os.environ | {name: str(folder / f".{name}") for name in own}
    arguments = [sys.executable, *command, "--no-browser", f"--port={port}"]
    with subprocess.Popen(arguments, cwd=folder, env=environment) as process:
        try:
            for _ in range(300):
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.terminate()


def lab(folder):
    """JupyterLab as `make lab` starts it, but kept off the network."""
    recipe = re.search(r"jupyter lab (.*?) \$\(if", (ROOT / "Makefile").read_text())[1]
    options = [
        "--ip=127.0.0.1",
        "--IdentityProvider.token=test",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.append("--allow-root")
    return server(folder, "-m", "jupyterlab", *shlex.split(recipe), *options)


def screenshot(page, name):
    if folder := os.environ.get("QVIGAMES_SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png")


def enter(box, text):
    box.fill(text)
    box.press("Enter")


def parameter(page, name):
    """A slider's handle, and the box beside it."""
    row = page.locator(".qg-parameter", has=page.get_by_text(re.compile(f", {name}$")))
    return row.locator(".noUi-handle"), row.locator("input")


def download(page, text):
    with page.expect_download() as event:
        page.get_by_role("button", name=re.compile(rf"^\W*{text}$")).click()
    return event.value.path().read_bytes()


def upload(page, content):
    with page.expect_file_chooser() as event:
        button(page, "Open a result").click()
    event.value.set_files({"name": "mine.npz", "mimeType": "", "buffer": content})


def sign(page):
    """The words over the first picture, once they can be seen."""
    shown = """frame => {
        const style = getComputedStyle(frame, '::after');
        return style.visibility == 'visible' && style.content;
    }"""
    frame = page.locator(".qg-frame").first.element_handle()
    return page.wait_for_function(shown, arg=frame).json_value()


def voila(folder, *options):
    """Voilà as `make app` starts it."""
    script = re.search(r"\napp:.*\n.*python (\S+)", (ROOT / "Makefile").read_text())[1]
    return server(folder, script, *options)


def kernel_id(page):
    return json.loads(page.locator("#jupyter-config-data").text_content())["kernelId"]


def wait_until_gone(page, kernel):
    """Wait for the server to forget the kernel at this address."""
    for _ in range(300):
        if page.request.get(kernel).status == 404:
            return
        time.sleep(0.2)
    pytest.fail("the kernel is still running")


def button(page, name):
    return page.get_by_role("button", name=name)


def test_the_explorer_in_voila(page, tmp_path):
    snippet, picture = page.locator("details pre"), page.locator("img.widget-image")
    status = page.locator(".qg-status")
    with voila(tmp_path) as url:
        page.goto(url, timeout=90_000)
        expect(status).to_contain_text("-2.823795")
        expect(page).to_have_title("qvigames explorer")
        assert picture.bounding_box()["width"] > 850
        screenshot(page, "voila")

        # A dragged value is round, and the last move wins.
        handle, box = parameter(page, "c0")
        handle.hover()
        place = handle.bounding_box()
        page.mouse.down()
        page.mouse.move(place["x"] - 15, place["y"], steps=10)
        page.mouse.up()
        expect(status).not_to_contain_text("-2.823795")
        dragged = int(float(handle.get_attribute("aria-valuenow")))
        expect(box).to_have_value(str(dragged))
        expect(snippet).to_contain_text(f"'c0': {dragged}.0,")

        # A typed value is neither rounded nor clamped.
        for name, text in (("rho", "0.0375"), ("c0", "123.4"), ("sigma", "1")):
            enter(parameter(page, name)[1], text)
        typed = "'sigma': 1.0, 'rho': 0.0375, 'c0': 123.4,"
        expect(snippet).to_contain_text(typed)

        # A download holds what was typed just before the click, even without Enter.
        running = page.get_by_label("running payoff f(x)", exact=True)
        running.fill("x + 5")
        assert b"x + 5" in download(page, "snippet")

        # A mistake takes the downloads away, and an unknown name can become a slider.
        enter(running, "k x + 3")
        expect(page.get_by_role("alert").filter(has_text="^")).to_contain_text("unknown name")
        expect(page.get_by_role("button", name="CSV")).to_be_disabled()
        screenshot(page, "voila_error")
        page.get_by_role("button", name="Add a slider for k").click()
        expect(snippet).to_contain_text("'k': 1.0")

        result = download(page, "result")
        assert qg.load(io.BytesIO(result)).game.parameters["c0"] == 123.4
        assert download(page, "figure").startswith(b"\x89PNG")

        # The browser leaves a catalogue game's odd values alone, and the first game is kept.
        group, menu = (page.get_by_label(label, exact=True) for label in ("group", "game"))
        group.select_option(label="Hard for Algorithm 1")
        menu.select_option(label=qg.catalogue.game("hard_ou").name)
        expect(status).to_contain_text("-5.23013")
        expect(snippet).to_contain_text("'c0': 70.35,")
        group.select_option(label="The paper's games")
        expect(snippet).to_contain_text(typed)

        button(page, "Reset").click()
        expect(status).to_contain_text("-2.823795")
        outcomes = {
            bytes(11_000_000): "larger than the 7 MB",
            bytes(7_000_000): "not a qvigames file",
            result: "k x + 3",
        }
        for content, outcome in outcomes.items():
            upload(page, content)
            expect(page.locator(".qg-page")).to_contain_text(outcome)

        page.get_by_role("button", name="Algorithm 1, step by step").click()
        expect(status).to_contain_text("Algorithm 1")
        page.locator(".widget-play button").first.click()
        expect(page.locator(".widget-slider", has_text="iterate")).not_to_have_text("iterate0")
        screenshot(page, "voila_steps")


def test_a_reload_stops_the_kernel_and_loses_no_typing(page, tmp_path):
    snippet = page.locator("details pre")
    with voila(tmp_path) as url:
        page.goto(url, timeout=90_000)
        enter(page.get_by_label("running payoff f(x)", exact=True), "x + 7")
        expect(snippet).to_contain_text("x + 7")
        for name, text in (("Reset", "x + 3"), ("Undo", "x + 7"), ("Redo", "x + 3")):
            button(page, name).click()
            expect(snippet).to_contain_text(text)

        kernel = f"{url}/api/kernels/{kernel_id(page)}"
        assert page.request.get(kernel).ok
        # A request with no token is still refused.
        assert page.request.post(f"{url}/voila/api/shutdown/{kernel_id(page)}").status == 403
        page.reload(timeout=90_000)
        wait_until_gone(page, kernel)

        expect(page.get_by_text("What you typed earlier")).to_be_visible()
        screenshot(page, "voila_reloaded")
        page.get_by_label("group", exact=True).select_option(label="Your own")
        expect(snippet).to_contain_text("My game")
        page.get_by_label("game", exact=True).select_option(index=1)
        expect(snippet).to_contain_text("x + 7")


def test_a_kernel_whose_page_has_vanished_is_culled(page, tmp_path):
    soon = (f"--MappingKernelManager.cull_{name}=5" for name in ("idle_timeout", "interval"))
    with voila(tmp_path, *soon) as url:
        text = page.request.get(url, timeout=90_000).text()  # no script runs, so none says goodbye
        kernel = f"{url}/api/kernels/" + re.search(r'"kernelId": "(.*?)"', text)[1]
        assert page.request.get(kernel).ok
        wait_until_gone(page, kernel)


def test_the_keyboard_reaches_the_folds_and_a_slider_can_be_removed(page, tmp_path):
    snippet = page.locator("details pre")
    with voila(tmp_path) as url:
        page.goto(url, timeout=90_000)
        page.get_by_label("gain g(x, d)", exact=True).focus()
        for title, key, inside in (("Ends", "Enter", "lower end"), ("Grid", "Space", "method")):
            box = page.get_by_label(inside, exact=True)
            page.keyboard.press("Tab")
            expect(button(page, title)).to_be_focused()
            for shown in (True, False):
                page.keyboard.press(key)
                expect(box).to_be_visible(visible=shown)

        button(page, "Ends").click()
        page.get_by_label("lower end", exact=True).select_option("absorbing")
        expect(snippet).to_contain_text("upper=qg.Absorbing")
        expect(page.locator(".qg-stale")).to_have_count(0)
        screenshot(page, "voila_ends")

        enter(page.get_by_label("gain g(x, d)", exact=True), "g1 d")
        page.locator(".qg-unused").get_by_title("Remove this slider").click()
        expect(snippet).not_to_contain_text("g0")
        expect(page.locator(".qg-parameter")).to_have_count(5)


def test_a_phone_and_a_kernel_that_is_gone(page, tmp_path):
    page.set_viewport_size({"width": 390, "height": 740})
    picture = page.locator("img.widget-image")
    with voila(tmp_path) as url:
        page.goto(url, timeout=90_000)
        expect(page.locator(".qg-story")).to_contain_text("Two players share one state")
        expect(parameter(page, "c0")[0]).to_be_in_viewport()
        screenshot(page, "phone")
        page.get_by_label("gain g(x, d)", exact=True).scroll_into_view_if_needed()
        expect(picture).to_be_in_viewport(ratio=0.99)
        assert page.locator(".qg-page").evaluate("page => page.scrollWidth <= page.clientWidth")
        page.get_by_label("gain g(x, d)", exact=True).click()
        expect(page.locator(".qg-unanswered")).to_have_count(0)
    parameter(page, "c0")[0].press("ArrowRight")
    assert "The kernel does not answer" in sign(page)
    screenshot(page, "phone_no_kernel")


SLOW_WIDGET = """
import pathlib, time, qvigames as qg

def draw(ax, a_rather_long_label):
    while a_rather_long_label == 3 and not pathlib.Path("go").exists():
        time.sleep(0.05)
    if a_rather_long_label == 3:
        raise ValueError("three is too many")

qg.interact(draw, panels=1, a_rather_long_label=[1, 2, 3])
"""


def test_jupyterlab(page, tmp_path):
    theme = tmp_path / ".JUPYTER_CONFIG_DIR/lab/user-settings/@jupyterlab/apputils-extension"
    theme.mkdir(parents=True)
    (theme / "themes.jupyterlab-settings").write_text(json.dumps({"theme": "JupyterLab Dark"}))
    opening = "qg.explore(qg.catalogue.game('linear', rho=0.0375, c0=123.4))"
    cells = list(map(nbformat.v4.new_code_cell, (SLOW_WIDGET, opening)))
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "own.ipynb")
    with lab(tmp_path) as url:
        # It opens on the index, saving leaves the .py alone, and the links reach the manual.
        page.goto(f"{url}/?token=test", timeout=90_000)
        expect(page.get_by_text("| Idle")).to_be_visible()
        page.locator(".jp-RenderedMarkdown p").first.click()
        with page.expect_response(
            lambda response: response.request.method == "PUT" and "index.ipynb" in response.url
        ):
            page.keyboard.press("Control+s")
        twin = "notebooks/index.py"
        assert (tmp_path / twin).read_bytes() == (ROOT / twin).read_bytes()
        page.locator(".jp-WindowedPanel-outer").evaluate("panel => panel.scrollTo(0, 1e6)")
        page.get_by_role("link", name="formulas", exact=True).click()
        expect(page.get_by_text("Wherever a game takes a function")).to_be_visible()

        page.goto(f"{url}/lab/tree/own.ipynb?reset")
        expect(page.get_by_text("| Idle")).to_be_visible()
        page.get_by_text("pathlib.Path").click()
        page.keyboard.press("Shift+Enter")
        label = page.locator(".widget-label", has_text="a rather long label")
        assert label.evaluate("label => label.scrollWidth <= label.clientWidth")

        # While the kernel works there is a sign, and afterwards an error in the theme's colour.
        page.locator(".noUi-handle").press("ArrowRight")
        assert "Solving" in sign(page)
        screenshot(page, "lab_busy")
        (tmp_path / "go").touch()
        expect(page.get_by_role("alert").filter(has_text="three")).to_have_css(
            "color", re.compile(r"255, 255, 255")
        )
        expect(page.locator(".qg-busy")).to_have_count(0)

        # Showing the explorer changes no value: the next solve still has them all.
        page.get_by_text("qg.explore(").click()
        page.keyboard.press("Control+Enter")
        enter(parameter(page, "g0")[1], "2")
        values = "'rho': 0.0375, 'c0': 123.4, 'c1': 15.0, 'g0': 2.0"
        expect(page.locator("details pre")).to_contain_text(values)
        assert b"'g0': 2.0" in download(page, "snippet")
        upload(page, download(page, "result"))
        expect(page.get_by_label("game", exact=True)).to_have_value("mine.npz")
        page.locator(".qg-story").scroll_into_view_if_needed()
        screenshot(page, "lab")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    subprocess.run([sys.executable, ROOT / "scripts/build_site.py", folder], check=True)
    return folder


def test_every_link_and_anchor_of_the_site_leads_somewhere(site):
    pages = {path: path.read_text(encoding="utf-8") for path in site.glob("[dn]*/*.html")}
    for path, text in pages.items():
        for link, anchor in re.findall(r'(?:href|src)="([^":#?]*)(?:#([^"]*))?"', text):
            target = (path.parent / unquote(link)).resolve() if link else path
            assert target.exists() and (not anchor or f'id="{anchor}"' in pages[target]), (
                path,
                link,
                anchor,
            )


def test_the_static_site(page, site):
    page.goto((site / "index.html").as_uri())
    page.get_by_role("link", name="2. Table 1").click()
    expect(page.locator(".MathJax").first).to_be_visible()
    expect(page.get_by_text("An interactive figure")).to_have_count(0)  # it has a picture instead
    assert page.locator("img").last.evaluate("image => image.naturalWidth") > 500
    screenshot(page, "site")
