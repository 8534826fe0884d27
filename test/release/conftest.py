import json
import zipfile
from pathlib import Path

import pytest

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.name)
def release(request):
    """The folder that record.py wrote for a release, named after its commit."""
    return request.param


@pytest.fixture(scope="module")
def offered(release):
    return json.loads((release / "interface.json").read_text())


@pytest.fixture
def stored(release, tmp_path):
    """A fresh copy of the release's `mission`, its drones' `spools`, and what it `exported`."""
    with zipfile.ZipFile(release / "stored.zip") as archive:
        archive.extractall(tmp_path / "stored")
    return tmp_path / "stored"
