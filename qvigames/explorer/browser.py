"""Downloads, uploads and local storage in the user's browser. Nothing is written on the server."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import TypedDict

from anywidget import AnyWidget
from traitlets import Int

from ..continuous.refined import on_nodes
from ..files.archive import load
from ..search.solution import Solution

MAX_UPLOAD = 7_000_000  # bytes; a Jupyter server drops the connection at a message of 10 MB


class TypedGame(TypedDict, total=False):
    """The contents of a form, as stored in the browser. The browser adds the `time` of storage."""

    id: str
    time: str
    texts: dict[str, str]
    sliders: dict[str, str]


class Message(TypedDict, total=False):
    """A message from browser.js: the name of an uploaded file, or the list of stored games."""

    upload: str
    kept: list[TypedGame]


class Browser(AnyWidget):
    """The button "Open a result", which also gives access to the browser's downloads and storage.

    Parameters
    ----------
    opened : callable
        Called when the user chooses a file, with a function that loads it and with its name.
    remembered : callable
        Called with the games stored in the browser, whenever the page is displayed.
    """

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    max_upload = Int(MAX_UPLOAD).tag(sync=True)

    def __init__(
        self,
        opened: Callable[[Callable[[], Solution], str], None],
        remembered: Callable[[list[TypedGame]], None],
    ) -> None:
        super().__init__()

        def receive(_: object, message: Message, buffers: list[bytes]) -> None:
            if name := message.get("upload"):
                opened(lambda: _load_upload(name, buffers), name)
            if games := message.get("kept"):
                remembered(games)

        self.on_msg(receive)

    def download(self, name: str, content: bytes) -> None:
        """Ask the browser to download `content` as a file called `name`."""
        self.send({"download": name}, [content])

    def keep(self, game: TypedGame) -> None:
        """Ask the browser to store a game, replacing any stored game with the same id."""
        self.send({"keep": game})


def _load_upload(name: str, buffers: list[bytes]) -> Solution:
    """Load an uploaded solution. The browser sends no `buffers` if the file is too large."""
    if not buffers:
        raise ValueError(
            f"{name} is larger than the {MAX_UPLOAD / 1e6:g} MB that this page can send; "
            "a notebook can load a file of any size"
        )
    file = io.BytesIO(buffers[0])
    file.name = name
    return on_nodes(load(file))
