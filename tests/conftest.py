from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def real_data():
    if not (SHARED / "data").is_dir():
        pytest.skip("../shared/data is absent; it is not part of the repository")
    return SHARED / "data"


@pytest.fixture(scope="session")
def reference():
    return Path(__file__).parent / "forward/reference"
