import sys
import time

import pytest

from sahn_ooc._runtime.crew import Crew


def python_threads():
    """Every thread with a Python thread state, even one that runs no Python code."""
    return set(sys._current_exceptions())


@pytest.mark.parametrize("is_closed", [True, False], ids=["closed", "dropped"])
def test_helpers_can_hold_an_exception_until_they_are_dismissed(is_closed):
    before, deadline = python_threads(), time.monotonic() + 30
    crew = Crew(3)
    while len(helpers := python_threads() - before) < 2 and time.monotonic() < deadline:
        time.sleep(0.001)
    assert len(helpers) == 2
    if is_closed:
        crew.__exit__()
    else:
        del crew
    assert not helpers & python_threads()
