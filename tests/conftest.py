import gc
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

SHARED = Path(__file__).resolve().parents[2] / "shared"

# A worker holds millions of Numba's objects, which the collector would otherwise traverse all the time.
gc.set_threshold(100_000)


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """Workers that each start a thread on every core slow each other several times over."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def real_data():
    if not (SHARED / "data").is_dir():
        pytest.skip("../shared/data is absent; it is not part of the repository")
    return SHARED / "data"


@pytest.fixture(scope="session")
def reference():
    return Path(__file__).parent / "forward/reference"
