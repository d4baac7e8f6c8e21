import pytest

from mepops import route


@pytest.fixture(autouse=True)
def no_inertia(monkeypatch):
    """Definite pencils have easy answers, so these tests use them. They must then take the way of any other."""
    monkeypatch.setattr(route, "by_inertia", lambda *arguments: None)
