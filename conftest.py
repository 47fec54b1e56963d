"""Settings that the unit tests and the notebooks' tests share."""

import os
from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
# pytest's warning filters do not reach a notebook's kernel, which runs this file as it starts.
os.environ["PYTHONSTARTUP"] = str(Path(__file__).parent / "tests/kernel_startup.py")


@pytest.fixture(autouse=True)
def _offscreen_figures() -> Iterator[None]:
    plt.switch_backend("agg")
    yield
    plt.close("all")
