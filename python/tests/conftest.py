import pytest
from oracle import make_rows


@pytest.fixture(scope="session")
def rows():
    rows = make_rows(600, 12)
    rows.flags.writeable = False
    return rows
