"""The oracle agrees with SciPy, accepts every tie choice and rejects wrong trees."""

import numpy as np
import pytest
from scipy.cluster import hierarchy

from tests.oracle import METHODS, WrongTree, check_linkage, primitive_linkage
from tests.support import FIVE_POINTS, TIE_SETS, euclidean, sum_of_three, tied


@pytest.mark.parametrize("method", METHODS)
def test_primitive_algorithm_equals_scipy_without_ties(method):
    y = euclidean(40)
    np.testing.assert_allclose(primitive_linkage(y, method), hierarchy.linkage(y, method), 1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_accepts_other_tie_choices(method):
    y = tied(30)
    ours, theirs = primitive_linkage(y, method), hierarchy.linkage(y, method)
    check_linkage(ours, y, method)
    check_linkage(theirs, y, method)


@pytest.mark.parametrize(
    ("pair", "valid_for"), [((0, 1, 2), "AB"), ((0, 2, 1), "AC"), ((1, 2, 0), "BC")]
)
@pytest.mark.parametrize("name", TIE_SETS)
def test_each_tree_of_three_points_fits_two_of_the_tie_sets(name, pair, valid_for):
    tree = np.array([[pair[0], pair[1], 2.0, 2], [pair[2], 3, 2.0, 3]])
    if name in valid_for:
        check_linkage(tree, TIE_SETS[name], "single")
    else:
        with pytest.raises(WrongTree):
            check_linkage(tree, TIE_SETS[name], "single")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("column", "change", "complaint"),
    [
        (2, lambda height: height * (1 + 1e-8), "height"),
        (2, lambda height: height * (1 - 1e-8), "height"),
        (2, lambda height: np.nan, "height"),
        (3, lambda size: size + 1, "size"),
        (1, lambda label: 99, "live"),
        (0, lambda label: label - 0.5, "live"),
        (0, lambda label: 99, "order"),
    ],
)
def test_rejects_one_wrong_entry_in_any_row(method, column, change, complaint):
    y = euclidean(8)
    right = primitive_linkage(y, method)
    for row in range(len(right)):
        wrong = right.copy()
        wrong[row, column] = change(wrong[row, column])
        with pytest.raises(WrongTree, match=f"step {row}: .*{complaint}"):
            check_linkage(wrong, y, method)


def test_rejects_the_tree_of_another_method():
    y = euclidean(20)
    for method in METHODS:
        for other in set(METHODS) - {method}:
            with pytest.raises(WrongTree):
                check_linkage(primitive_linkage(y, other), y, method)


def test_rejects_a_cluster_used_twice_and_a_missing_row():
    with pytest.raises(WrongTree, match="live"):
        check_linkage(np.array([[0, 1, 1.0, 2], [1, 2, 1.0, 3]]), np.ones(3), "single")
    with pytest.raises(WrongTree, match="shape"):
        check_linkage(np.array([[0, 1, 1.0, 2]]), np.ones(3), "single")


def test_rejects_true_heights_of_merges_that_were_not_the_closest():
    assert primitive_linkage(FIVE_POINTS, sum_of_three)[:, 2].tolist() == [1, 3, 27, 85]
    by_nn_chain = np.array([[2, 3, 1.0, 2], [0, 1, 3, 2], [4, 5, 28, 3], [6, 7, 87, 5]])
    with pytest.raises(WrongTree, match="closer pair is at 27"):
        check_linkage(by_nn_chain, FIVE_POINTS, sum_of_three)
