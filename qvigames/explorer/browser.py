"""What the explorer asks of the user's browser. Nothing is ever written on the server."""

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
    """The texts of a form, as the browser keeps them. It adds the `time`."""

    id: str
    time: str
    texts: dict[str, str]
    sliders: dict[str, str]


class Message(TypedDict, total=False):
    """What browser.js sends: the name of a file to open, or the games that it has kept."""

    upload: str
    kept: list[TypedGame]


class Browser(AnyWidget):
    """The button "Open a result", and the way to the browser's downloads and its storage.

    Parameters
    ----------
    opened : callable
        Gets a function that loads the file that the user chose, and the file's name.
    remembered : callable
        Gets the games that the browser has kept, whenever the page is displayed.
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
                opened(lambda: _uploaded(name, buffers), name)
            if games := message.get("kept"):
                remembered(games)

        self.on_msg(receive)

    def download(self, name: str, content: bytes) -> None:
        """Have the browser save a file."""
        self.send({"download": name}, [content])

    def keep(self, game: TypedGame) -> None:
        """Have the browser keep a game, in place of any with the same id."""
        self.send({"keep": game})


def _uploaded(name: str, buffers: list[bytes]) -> Solution:
    if not buffers:
        raise ValueError(
            f"{name} is larger than the {MAX_UPLOAD / 1e6:g} MB that this page can send; "
            "a notebook can load a file of any size"
        )
    file = io.BytesIO(buffers[0])
    file.name = name
    return on_nodes(load(file))
