"""The benchmark's baselines are right, or their times would mean nothing."""

import pytest

from scripts.bench.baselines import BASELINES, load_baseline
from tests.oracle import METHODS, check_linkage
from tests.support import TIE_SETS, euclidean, tied


@pytest.fixture(scope="module", params=BASELINES)
def baseline(request, tmp_path_factory):
    return load_baseline(request.param, tmp_path_factory.mktemp("baselines"))


@pytest.mark.parametrize("method", METHODS)
def test_baseline_gives_an_output_of_the_primitive_algorithm(baseline, method):
    inputs = [[1.0], *TIE_SETS.values(), tied(20, levels=1), tied(20, levels=1) + 1]
    for seed in range(4):
        inputs += [euclidean(50, seed, dimensions=2 + 30 * seed), tied(40, seed, levels=2 + seed)]
    for y in inputs:
        check_linkage(baseline(y, method), y, method)
