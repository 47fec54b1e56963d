"""Settings that the unit tests and the notebooks' tests share."""

import os
import tempfile
from collections.abc import Iterator

import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_configure(config: pytest.Config) -> None:
    """Keep the figures that nbval's kernels write out of the checkout."""
    folder = tempfile.TemporaryDirectory(prefix="qvigames-figures-")
    os.environ["QVIGAMES_FIGURES"] = folder.name
    config.add_cleanup(folder.cleanup)


@pytest.fixture(autouse=True)
def _offscreen_figures() -> Iterator[None]:
    plt.switch_backend("agg")
    yield
    plt.close("all")
