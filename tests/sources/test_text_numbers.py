"""The float parser, against Python's."""

import math
import random
import struct
from decimal import Decimal, localcontext

import numpy as np
import pytest

from sahn_ooc._sources.text.scanner import Scanner, number_of


def assert_parsed_as_python_does(spellings):
    line = " ".join(spellings).encode() + b"\n"
    expected = np.array([float(spelling) for spelling in spellings])
    for mark in (b".", b","):
        scanner = Scanner([(0, line.replace(b".", mark))], "text", b" ", mark)
        values = np.empty(len(spellings))
        assert scanner.next_line()
        assert scanner.numbers(values) == (len(values), len(values))
        wrong = np.flatnonzero(values.view(np.uint64) != expected.view(np.uint64))
        assert [spellings[index] for index in wrong[:5]] == []


def any_doubles(rng, count):
    doubles = struct.unpack(f"{count}d", rng.randbytes(8 * count))
    return [value for value in doubles if math.isfinite(value)]


@pytest.mark.parametrize("spelling", ["%r", "%.18e", "%.17g", "%g", "%.6f", "%.25g", "%.3E"])
def test_printed_doubles(spelling):
    rng = random.Random(1)
    values = any_doubles(rng, 10_000) + [rng.random() for _ in range(10_000)]
    assert_parsed_as_python_does([spelling % value for value in values])


def test_digits_at_every_length_and_power():
    rng = random.Random(2)
    assert_parsed_as_python_does(
        [
            f"{rng.randrange(10**length)}e{power}"
            for length in range(1, 24)
            for power in range(-345, 312)
        ]
    )


def test_numbers_at_and_beside_a_tie():
    rng = random.Random(3)
    values = any_doubles(rng, 500) + [rng.uniform(1, 2) * 2**power for power in range(-20, 70)] * 3
    spellings = []
    with localcontext(prec=1200):
        for value in values:
            tie = (Decimal(value) + Decimal(math.nextafter(value, 0))) / 2
            spellings += [f"{tie:e}", f"{tie.next_plus():e}", f"{tie.next_minus():e}"]
            spellings += [f"{tie:.{digits}e}" for digits in (16, 17, 18, 19)]
    spellings += [str(2**power + 2 ** (power - 53) * odd) for power in (53, 60) for odd in (1, 3)]
    assert_parsed_as_python_does(spellings)


def test_edges():
    assert_parsed_as_python_does(
        [
            *["0", "-0", "+1", ".5", "007", "0.000", "1e0", "1E+2", "0e999", "1e-999", "1e999"],
            *["4.9e-324", "2.2250738585072011e-308", "1.7976931348623157e308"],
            *["9007199254740993", "18446744073709551616", "0.99999999999999999999999"],
            *["0." + "0" * 400 + "1e400", "1" + "0" * 400 + "e-400", "1e" + "9" * 30],
        ]
    )


@pytest.mark.parametrize("field", ["1e", "e5", ".", "+", "1.2.3", "0x10", "1_000", "1,5", "1 2"])
def test_what_is_not_a_number(field):
    assert number_of(field.encode()) is None


@pytest.mark.parametrize("field", ["", "NA", "nan", "-nan", "N/A", "#N/A", "Inf", "-", "NULL"])
def test_words_for_no_value(field):
    assert math.isnan(number_of(field.encode()))


@pytest.mark.parametrize(("delimiter", "mark"), [("\t", "."), (" ", "."), (";", ",")])
def test_long_lines_give_what_float_gives(delimiter, mark):
    """Fields of every length and mark position, on the path that splits a line first."""
    rng = np.random.default_rng(0)
    for _ in range(100):
        fields = []
        for size in rng.integers(1, rng.integers(2, 22), size=300):
            digits = "".join(rng.choice(list("0123456789999"), size))
            at = rng.integers(2 * size)
            fields.append(f"{digits[:at]}.{digits[at:]}" if at < size else digits)
        fields[rng.integers(300)] = rng.choice(["nan", "-1.5", "+2", "3e-5", "1E2"])
        line = delimiter.join(fields).replace(".", mark).encode() + b"\n"
        scanner = Scanner([(0, line)], "line", delimiter.encode(), mark.encode())
        values = np.empty(300)
        assert scanner.next_line()
        assert scanner.numbers(values) == (300, 300)
        np.testing.assert_array_equal(values, list(map(float, fields)))


@pytest.mark.parametrize("field", [".", "1.2.3", "1:2", "1/2", "1,5", "1.2345678x", "1\xb02"])
def test_a_bad_field_in_a_long_line_is_refused(field):
    line = "\t".join(["0.25"] * 50 + [field] + ["0.25"] * 50).encode("latin-1") + b"\n"
    scanner = Scanner([(0, line)], "line", b"\t", b".")
    assert scanner.next_line()
    with pytest.raises(ValueError, match="is not a number"):
        scanner.numbers(np.empty(101))
