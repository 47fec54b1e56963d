"""Serve the explorer alone through Voilà, on localhost. The arguments are passed on to Voilà."""

import sys
from pathlib import Path

from tornado.web import RequestHandler
from traitlets.config import Config
from voila.app import Voila

APP = Path(__file__).resolve().parents[1] / "notebooks/app.ipynb"
ABANDONED_AFTER = 600  # seconds for which a kernel has had no page, and no work
CHECK_EVERY = 60  # seconds


def issue_xsrf_cookie(handler: RequestHandler, **_: object) -> None:
    """Give the page the token that its request to stop its kernel must carry.

    Voilà demands the token, but does not issue it. Tornado sets the cookie when it is first read.
    """
    _token = handler.xsrf_token


if __name__ == "__main__":
    config = Config()
    config.Voila.ip = "127.0.0.1"
    config.VoilaConfiguration.prelaunch_hook = issue_xsrf_cookie
    # A browser that crashes, or a phone that drops a tab, sends no such request.
    config.MappingKernelManager.cull_idle_timeout = ABANDONED_AFTER
    config.MappingKernelManager.cull_interval = CHECK_EVERY
    Voila.launch_instance([str(APP), *sys.argv[1:]], config=config)
