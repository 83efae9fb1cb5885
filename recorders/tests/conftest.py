import os

import pytest
from support import TARGET

# The compiled recorders stay with the other products of the build.
os.environ["XDG_CACHE_HOME"] = str(TARGET.resolve() / "cache")


@pytest.fixture
def trace(tmp_path):
    return tmp_path / "trace.csv"
