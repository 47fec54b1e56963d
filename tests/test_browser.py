"""The real pages, in the system's Chromium: JupyterLab, Voilà and the static site."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import ROOT
from playwright.sync_api import expect, sync_playwright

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
        page = browser.new_page(viewport={"width": 1366, "height": 900})
        page.route(lambda url: url.startswith("http") and "//127.0.0.1:" not in url, abort)
        yield page
        browser.close()


def abort(route):
    route.abort()


@contextlib.contextmanager
def server(folder, *command):
    """Run a Jupyter server on a free local port, with settings of its own."""
    shutil.copy(ROOT / "notebooks/app.ipynb", folder)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    own = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = os.environ | {name: str(folder / f".{name}") for name in own}
    arguments = [sys.executable, "-m", *command, "--no-browser", f"--port={port}"]
    with subprocess.Popen(arguments, cwd=folder, env=environment) as process:
        try:
            for _ in range(300):
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.terminate()


def screenshot(page, name):
    if folder := os.environ.get("QVIGAMES_SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png")


def use_the_explorer(page, name):
    status, picture = page.get_by_text("Player 1: threshold"), page.locator("img.widget-image")
    expect(status).to_contain_text("-2.828125")
    expect(picture).to_be_visible()
    screenshot(page, name)

    handle = page.locator(".widget-slider", has_text="c0").locator(".noUi-handle")
    handle.hover()
    box = handle.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] - 15, box["y"], steps=25)
    page.mouse.up()
    expect(status).not_to_contain_text("-2.828125")
    shown = float(
        page.locator(".widget-slider", has_text="c0").locator(".widget-readout").inner_text()
    )
    expect(page.locator("details pre")).to_contain_text(f"'c0': {shown}")  # the last move wins

    entry = page.get_by_label("running f(x)")
    entry.fill("1,5 x")
    entry.press("Enter")
    expect(page.get_by_role("alert").filter(has_text="^")).to_contain_text("decimals with a point")
    expect(picture).to_be_visible()
    screenshot(page, f"{name}_error")

    entry.fill("1.5 x")
    entry.press("Enter")
    expect(status).to_be_visible()
    expect(page.get_by_text("decimals with a point")).to_have_count(0)

    page.get_by_role("button", name="Algorithm 1, step by step").click()
    page.get_by_title("Play", exact=False).or_(page.locator(".widget-play button")).first.click()
    expect(page.locator(".widget-slider", has_text="iterate")).not_to_have_text("iterate1")
    screenshot(page, f"{name}_steps")


def test_voila(page, tmp_path):
    with server(tmp_path, "voila", "app.ipynb", "--Voila.ip=127.0.0.1") as url:
        page.goto(url, timeout=90_000)
        use_the_explorer(page, "voila")


def test_jupyterlab(page, tmp_path):
    options = [
        "--ip=127.0.0.1",
        "--IdentityProvider.token=test",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.append("--allow-root")
    with server(tmp_path, "jupyterlab", *options) as url:
        page.goto(f"{url}/lab/tree/app.ipynb?token=test", timeout=90_000)
        expect(page.get_by_text("| Idle")).to_be_visible()
        page.get_by_text("qg.explore()").click()
        page.keyboard.press("Control+Enter")
        use_the_explorer(page, "lab")


def test_the_static_site(page, tmp_path):
    subprocess.run([sys.executable, ROOT / "scripts/build_site.py", tmp_path], check=True)
    page.goto((tmp_path / "index.html").as_uri())
    page.get_by_role("link", name="2. Table 1").click()
    expect(page.locator(".MathJax").first).to_be_visible()
    assert page.locator("img").first.evaluate("image => image.naturalWidth") > 500
    screenshot(page, "site")
