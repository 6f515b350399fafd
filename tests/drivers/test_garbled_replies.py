import pytest

from benchmarks.garbled_replies import TABLES, harmful_bytes


@pytest.mark.parametrize("table", TABLES)
def test_a_garbled_byte_anywhere_changes_nothing(table):
    assert harmful_bytes(table, most=80) == (80, [])
