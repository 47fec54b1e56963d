"""Settings that the unit tests and the notebooks' tests share."""

from collections.abc import Iterator

import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _offscreen_figures() -> Iterator[None]:
    plt.switch_backend("agg")
    yield
    plt.close("all")
