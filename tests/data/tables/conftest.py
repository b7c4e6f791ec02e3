import pytest

from proxbench.data.tables import parsing


@pytest.fixture(params=["by pandas", "by cells"], autouse=True)
def both_parsers(request, monkeypatch):
    """Run each test twice: with pandas enabled, and with only the cell-by-cell parser."""
    if request.param == "by cells":
        monkeypatch.setattr(parsing, "by_pandas", lambda *_: None)
