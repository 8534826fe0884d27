from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def dev_data():
    """The folder of real data, which is not part of the repository."""
    if not (DATA / "dev").is_dir():
        pytest.skip("the real data is not in ../shared/data")
    return DATA / "dev"
