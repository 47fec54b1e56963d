"""Files to and from the user's own machine, through the browser. None is written on the server."""

import base64
import io
from collections.abc import Callable
from typing import IO

import ipywidgets as widgets

from .markup import dispose, problem_html

# By suffix: the link's text, and the media type.
DOWNLOADS = {
    ".npz": ("result", "application/octet-stream"),
    ".csv": ("CSV", "text/csv"),
    ".png": ("figure", "image/png"),
    ".py": ("snippet", "text/x-python"),
}


def download_links(content: Callable[[str], bytes]) -> str:
    """Links that hold, for each suffix, the file ``content(suffix)`` itself."""
    links = [
        f'<a download="solution{suffix}" title="solution{suffix}" '
        f'href="data:{media};base64,{base64.b64encode(content(suffix)).decode()}">{text}</a>'
        for suffix, (text, media) in DOWNLOADS.items()
    ]
    return "Download: " + " · ".join(links)


class Opener(widgets.Box):
    """A button that passes a chosen file to `open_file`. Its refusal is shown in `error`."""

    def __init__(self, open_file: Callable[[IO[bytes]], None]) -> None:
        super().__init__()
        self.open_file, self.error = open_file, widgets.HTML()
        self._new_button()

    def _new_button(self) -> None:
        self.button = widgets.FileUpload(accept=".npz", description="Open a result")
        self.button.layout.width = "auto"
        self.button.observe(self._receive, "value")
        self.children = [self.button]

    def _receive(self, _: object) -> None:
        used = self.button
        files = used.value
        if not files:
            return
        if isinstance(files, dict):  # ipywidgets 7
            files = [{"name": name, **upload} for name, upload in files.items()]
        for upload in files:
            file = io.BytesIO(upload["content"])
            file.name = upload["name"]
            try:
                self.open_file(file)
                self.error.value = ""
            except (TypeError, ValueError) as error:
                self.error.value = problem_html(f"Not opened: {error}")
        self._new_button()  # a used one would not notice the same file again
        dispose(used)
