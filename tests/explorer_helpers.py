"""What a user, or her browser, does to an explorer."""

import re
from contextlib import contextmanager
from unittest.mock import patch


def type_in(explorer, box, text):
    """Type in a box, and return the error that is then shown under it."""
    form = explorer.form
    form.boxes[box].value = text
    return form.error.value if form.error in form.rows[box].children else ""


def set_value(explorer, name, value):
    explorer.form.parameters[name].box.value = str(value)


def open_game(explorer, group, key):
    explorer.group.value = group
    explorer.menu.value = key


def refined_threshold(explorer):
    refined = explorer.status.value.partition("Refined")[2]
    return float(re.search(r"-\d\.\d+", refined)[0])


def send(explorer, message, *buffers):
    """Send a message as browser.js does, and return the page's notice."""
    explorer.browser._handle_custom_msg(message, list(map(memoryview, buffers)))
    return explorer.notice.value


def upload(explorer, name, *content):
    return send(explorer, {"upload": name}, *content)


@contextmanager
def received(explorer):
    """The arguments of each message that the browser is sent."""
    messages = []
    with patch.object(explorer.browser, "send", lambda *message: messages.append(message)):
        yield messages


def downloads(explorer):
    """Click every download, and return the files that the browser is sent, by suffix."""
    with received(explorer) as messages:
        for button in explorer.downloads.values():
            button.click()
    return {message["download"].removeprefix("solution"): file for message, (file,) in messages}
