"""Methods beyond SciPy's: Lance-Williams coefficients, R's names and any function."""

import ctypes
import subprocess
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import LowLevelCallable

import sahn_ooc
from tests.oracle import FORMULAS, check_linkage, primitive_linkage
from tests.strategies import small_integer_distances
from tests.support import FIVE_POINTS, euclidean, least_budget, run_cli, stored, sum_of_three, tied

SIGNATURE = "double (double, double, double, double, double, double)"
PROTOTYPE = ctypes.CFUNCTYPE(*[ctypes.c_double] * 7)


def lance_williams(alpha_i, alpha_j, beta, gamma):
    def formula(d_ik, d_jk, d_ij, *_):
        return alpha_i * d_ik + alpha_j * d_jk + beta * d_ij + gamma * abs(d_ik - d_jk)

    return formula


def flexible(beta):
    return lance_williams((1 - beta) / 2, (1 - beta) / 2, beta, 0)


def gaverage(beta):
    return lambda d_ik, d_jk, d_ij, n_i, n_j, n_k: (
        (1 - beta) * (n_i * d_ik + n_j * d_jk) / (n_i + n_j) + beta * d_ij
    )


def ward_unsquared(d_ik, d_jk, d_ij, n_i, n_j, n_k):
    return ((n_i + n_k) * d_ik + (n_j + n_k) * d_jk - n_k * d_ij) / (n_i + n_j + n_k)


def lopsided(d_ik, d_jk, d_ij, n_i, n_j, n_k):
    """Gives each argument another weight, so that any two swapped show."""
    return 0.5 * d_ik + 0.25 * d_jk + 0.125 * d_ij + n_i / 16 + n_j / 64 + n_k / 256


@pytest.fixture(scope="module")
def compiled_lopsided(tmp_path_factory):
    library = tmp_path_factory.mktemp("formula") / "lopsided.so"
    source = """double lopsided(double ik, double jk, double ij, double i, double j, double k) {
        return 0.5 * ik + 0.25 * jk + 0.125 * ij + i / 16 + j / 64 + k / 256;
    }"""
    command = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", library]
    subprocess.run(command, input=source, text=True, check=True)
    return LowLevelCallable(PROTOTYPE(("lopsided", ctypes.CDLL(str(library)))), signature=SIGNATURE)


@pytest.mark.parametrize("wrap", [lambda f: f, lambda f: LowLevelCallable(PROTOTYPE(f))])
def test_the_five_points_on_which_nn_chain_goes_wrong(wrap):
    tree = sahn_ooc.linkage(FIVE_POINTS, wrap(sum_of_three))
    assert tree.tolist() == [[2, 3, 1, 2], [0, 1, 3, 2], [5, 6, 27, 4], [4, 7, 85, 5]]


def test_the_five_points_by_coefficients():
    tree = sahn_ooc.linkage(FIVE_POINTS, sahn_ooc.LanceWilliams(1, 1, 1, 0))
    assert tree[:, 2].tolist() == [1, 3, 27, 85]


@pytest.mark.parametrize("algorithm", ["nn_chain", "mst", "slink", "prim"])
def test_formulas_take_no_algorithm_but_generic(algorithm):
    for method in (sum_of_three, sahn_ooc.LanceWilliams(1, 1, 1, 0)):
        with pytest.raises(sahn_ooc.InputError, match="generic"):
            sahn_ooc.linkage(FIVE_POINTS, method, algorithm=algorithm)
    for method in ("flexible", "gaverage"):
        with pytest.raises(sahn_ooc.InputError, match="generic"):
            sahn_ooc.linkage(FIVE_POINTS, method, beta=-0.25, algorithm=algorithm)


@given(
    y=small_integer_distances(most_points=24),
    coefficients=st.tuples(
        st.sampled_from([0.5, 0.625, 1.0]),
        st.sampled_from([0.5, 0.625, 1.0]),
        st.sampled_from([0.0, -0.25, 0.25]),
        st.sampled_from([0.0, -0.25, 0.5]),
    ),
)
def test_lance_williams_coefficients(y, coefficients):
    tree = sahn_ooc.linkage(y, sahn_ooc.LanceWilliams(*coefficients))
    check_linkage(tree, y, lance_williams(*coefficients))


@pytest.mark.parametrize(
    ("gamma", "method"), [(-0.5, "single"), (0.5, "complete"), (0, "weighted")]
)
def test_coefficients_that_spell_a_classical_method(gamma, method):
    y = euclidean(60)
    tree = sahn_ooc.linkage(y, sahn_ooc.LanceWilliams(0.5, 0.5, 0, gamma))
    np.testing.assert_allclose(tree, sahn_ooc.linkage(y, method), 1e-12)


@pytest.mark.parametrize("formula", [flexible, gaverage])
@pytest.mark.parametrize("beta", [-1, -0.25, -0.1, 0, 0.5])
def test_beta(formula, beta):
    for y in (euclidean(60), tied(40)):
        check_linkage(sahn_ooc.linkage(y, formula.__name__, beta=beta), y, formula(beta))


def test_beta_on_the_command_line(tmp_path):
    y = euclidean(30)
    np.save(tmp_path / "y.npy", y)
    run_cli("cluster", "y.npy", "-m", "flexible", "--beta", "-0.4", "-o", "Z.npy", cwd=tmp_path)
    check_linkage(np.load(tmp_path / "Z.npy"), y, flexible(-0.4))


@pytest.mark.parametrize(("method", "beta"), [("average", -0.25), ("flexible", np.nan)])
def test_a_meaningless_beta_is_refused(method, beta):
    with pytest.raises(sahn_ooc.InputError, match="beta"):
        sahn_ooc.linkage(FIVE_POINTS, method, beta=beta)


def test_a_coefficient_that_is_no_number_is_refused():
    with pytest.raises(sahn_ooc.InputError):
        sahn_ooc.linkage(FIVE_POINTS, sahn_ooc.LanceWilliams(0.5, np.nan, 0, 0))


@pytest.mark.parametrize(("name", "same_as"), [("ward.D2", "ward"), ("mcquitty", "weighted")])
def test_names_from_r(name, same_as):
    y = tied(80)
    np.testing.assert_array_equal(sahn_ooc.linkage(y, name), sahn_ooc.linkage(y, same_as))


def test_ward_d_does_not_square_its_input():
    for y in (tied(40), euclidean(60)):
        check_linkage(sahn_ooc.linkage(y, "ward.D"), y, ward_unsquared)
    y = euclidean(60)
    on_squares = sahn_ooc.linkage(y**2, "ward.D")
    np.testing.assert_allclose(on_squares[:, 2], sahn_ooc.linkage(y, "ward")[:, 2] ** 2, 1e-12)


@given(y=small_integer_distances(most_points=20), name=st.sampled_from(list(FORMULAS)))
def test_a_python_function(y, name):
    check_linkage(sahn_ooc.linkage(y, FORMULAS[name]), y, name)


def test_functions_get_their_arguments_in_order(compiled_lopsided):
    y = euclidean(60)
    for method in (lopsided, compiled_lopsided):
        np.testing.assert_allclose(
            sahn_ooc.linkage(y, method), primitive_linkage(y, lopsided), 1e-12
        )


def test_a_function_sees_only_live_clusters():
    def strict(d_ik, d_jk, d_ij, n_i, n_j, n_k):
        assert 0 < d_ij <= min(d_ik, d_jk) <= max(d_ik, d_jk) < np.inf
        assert 1 <= min(n_i, n_j, n_k) <= n_i + n_j + n_k <= 50
        return max(d_ik, d_jk)

    y = euclidean(50)
    np.testing.assert_array_equal(sahn_ooc.linkage(y, strict), sahn_ooc.linkage(y, "complete"))


@pytest.mark.parametrize("storage", ["npy", "hdf5_gzip"])
def test_formulas_give_the_same_tree_out_of_core(tmp_path, storage, compiled_lopsided):
    y = tied(150, levels=9)
    with stored(tmp_path, y, storage) as distances:
        for keywords in (
            {"method": sahn_ooc.LanceWilliams(0.5, 0.625, -0.25, 0.25)},
            {"method": "flexible", "beta": -0.25},
            {"method": "gaverage", "beta": -0.1},
            {"method": "ward.D"},
            {"method": lopsided},
            {"method": compiled_lopsided},
        ):
            call = partial(sahn_ooc.linkage, distances, threads=2, **keywords)
            np.testing.assert_array_equal(
                call(memory=least_budget(call)), sahn_ooc.linkage(y, **keywords)
            )


def test_an_exception_in_the_function_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        sahn_ooc.linkage(FIVE_POINTS, lambda *_: 1 / 0)


@pytest.mark.parametrize("result", [np.nan, np.inf, None, "1"])
def test_a_function_that_returns_no_distance_is_an_error(result):
    with pytest.raises(sahn_ooc.InputError):
        sahn_ooc.linkage(FIVE_POINTS, lambda *_: result)


def test_one_nan_among_good_results_is_an_error():
    def mostly_single(d_ik, d_jk, *_):
        return np.nan if {d_ik, d_jk} == {13.0, 14.0} else min(d_ik, d_jk)

    with pytest.raises(sahn_ooc.InputError):
        sahn_ooc.linkage(FIVE_POINTS, mostly_single)


def test_a_compiled_function_of_another_signature_is_refused():
    unary = LowLevelCallable(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs))
    with pytest.raises(sahn_ooc.InputError, match="double, double, double, double, double, double"):
        sahn_ooc.linkage(FIVE_POINTS, unary)
