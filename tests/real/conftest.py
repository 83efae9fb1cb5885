import os

import pytest


@pytest.fixture
def installed():
    """Gives back a kind of model, or skips the test if no variable names its simulator."""

    def installed(kind):
        if kind.variable not in os.environ:
            pytest.skip(f"{kind.variable} names no installation")
        return kind

    return installed
