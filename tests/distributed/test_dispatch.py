import itertools

import pytest

from sahn_ooc._distributed.dispatch import shares


@pytest.mark.parametrize("count", [1, 2, 7, 16, 100, 4096])
@pytest.mark.parametrize("length", [0, 1, 15, 16, 17, 119_210])
def test_shares_cover_a_range_once_and_in_order(length, count):
    parts = shares(5, 5 + length, count)
    assert list(itertools.chain(*parts)) == list(range(5, 5 + length))
    assert len(parts) == min(count, length)
    assert all(parts)


@pytest.mark.parametrize("count", [16, 100, 4096])
def test_the_last_shares_are_short_and_none_is_long(count):
    lengths = [len(part) for part in shares(0, 1000 * count, count)]
    assert max(lengths) < 1150
    assert lengths[-1] <= lengths[-2] < 600
