import numpy as np
import pytest
from hypothesis import settings

import symlo
from symlo import _core

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

# Any warning fails a test. One whose input is poor on purpose says which warning it expects.
EXPECTED_WARNINGS = {
    "coarse_grid": "(at .*)?the result depends on the grid:symlo.GridWarning",
}


def pytest_collection_modifyitems(items):
    for item in items:
        for marker, warning in EXPECTED_WARNINGS.items():
            if item.get_closest_marker(marker):
                item.add_marker(pytest.mark.filterwarnings(f"ignore:{warning}"))


@pytest.fixture
def rng():
    return np.random.default_rng(2026)


@pytest.fixture(params=_core.instruction_sets())
def instruction_set(request):
    """Runs a test once on each instruction set that this processor has."""
    before = _core.instruction_set()
    _core.use_instruction_set(request.param)
    yield request.param
    _core.use_instruction_set(before)


@pytest.fixture
def threads():
    """`symlo.set_threads`, undone after the test."""
    yield symlo.set_threads
    symlo.set_threads(None)
