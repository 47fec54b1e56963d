"""Settings that the unit tests and the notebooks' tests share."""

import os
from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from chapters import readers_own
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
# pytest's warning filters do not reach a notebook's kernel, which runs this file as it starts.
os.environ["PYTHONSTARTUP"] = str(Path(__file__).parent / "tests/kernel_startup.py")
# With a backend other than the kernel's own, pyplot's figures would be missing from the outputs.
os.environ.pop("MPLBACKEND", None)
collect_ignore = [str(path) for path in readers_own()]


def pytest_collectstart(collector: pytest.Collector) -> None:
    """Let nbval pass over the notice on a widget's still, which only the stored notebook has."""
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("text/markdown",)


@pytest.fixture(autouse=True)
def _offscreen_figures() -> Iterator[None]:
    plt.switch_backend("agg")
    yield
    plt.close("all")
