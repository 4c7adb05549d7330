"""A short, seeded run of the file fuzzer."""

from collections import Counter

import pytest
from support.file_fuzz import READERS, try_one


@pytest.mark.parametrize("reader", READERS)
def test_a_damaged_file_is_read_or_refused(reader, tmp_path):
    outcomes = Counter(try_one(reader, seed, tmp_path) for seed in range(150))
    assert outcomes["read"] and outcomes["refused"]
