import pytest

from perfora.analysis import static


@pytest.fixture(autouse=True)
def unjudged(monkeypatch):
    """These tests are about the solver's error. Judging the mesh too would add minutes."""
    monkeypatch.setattr(static, "is_estimated", lambda *_: False)
