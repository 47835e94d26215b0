"""The methods by name, and the algorithms that are valid for each."""

import math
import numbers
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

from sahn_ooc._algorithms.formulas import SIGNATURE, SIGNATURE_WITH_DATA, Update
from sahn_ooc._errors import InputError

ALGORITHMS = ("mst", "slink", "prim", "nn_chain", "generic")
GEOMETRIC = ("ward", "centroid", "median")

_CHAIN = ("nn_chain", "generic")
_GENERIC = ("generic",)

# name: (formula, valid algorithms with the automatic choice first)
_NAMED = {
    "single": ("single", ALGORITHMS),
    "complete": ("complete", _CHAIN),
    "average": ("average", _CHAIN),
    "weighted": ("weighted", _CHAIN),
    "ward": ("ward", _CHAIN),
    "centroid": ("centroid", _GENERIC),
    "median": ("median", _GENERIC),
    "flexible": ("lance_williams", _GENERIC),
    "gaverage": ("gaverage", _GENERIC),
    "ward.D": ("ward_unsquared", ("generic", "nn_chain")),
}
_ALIASES = {"ward.D2": "ward", "mcquitty": "weighted"}
_DEFAULT_BETA = {"flexible": -0.25, "gaverage": -0.1}


@dataclass(frozen=True)
class LanceWilliams:
    """The update ``alpha_i*d_ik + alpha_j*d_jk + beta*d_ij + gamma*|d_ik - d_jk|``.

    Pass it as ``method=``. Of two merging clusters, j is the one with the highest-numbered point.
    """

    alpha_i: float
    alpha_j: float
    beta: float = 0.0
    gamma: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            _check_coefficient(name, value)


class Method(NamedTuple):
    name: str
    formula: str
    algorithm: str
    coefficients: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    function: Any = None

    def identity(self) -> dict[str, Any]:
        """What a checkpoint must agree on. A custom formula is known by a few of its values."""
        samples = None if self.function is None else Update(self).samples()
        return {
            "method": self.name,
            "algorithm": self.algorithm,
            "coefficients": self.coefficients,
            "a formula that gives": samples,
        }


def _check_coefficient(name: str, value: object) -> None:
    if not (isinstance(value, numbers.Real) and math.isfinite(value)):
        raise InputError(f"{name}={value!r} is invalid. Give a finite number")


def resolve(method: Any, algorithm: str = "auto", beta: float | None = None) -> Method:
    if isinstance(method, Method):
        return method
    valid: tuple[str, ...] = _GENERIC
    if isinstance(method, str) and (name := _ALIASES.get(method, method)) in _NAMED:
        formula, valid = _NAMED[name]
        chosen = Method(name, formula, valid[0])
    elif isinstance(method, LanceWilliams):
        coefficients = tuple(map(float, astuple(method)))
        chosen = Method("Lance-Williams", "lance_williams", "generic", coefficients)
    elif callable(method) or _is_low_level(method):
        chosen = Method("custom", "callback", "generic", function=method)
    else:
        raise InputError(
            f"method={method!r} is unknown. Choose one of: {', '.join([*_NAMED, *_ALIASES])}"
        )
    if chosen.name in _DEFAULT_BETA:
        beta = _DEFAULT_BETA[chosen.name] if beta is None else beta
        _check_coefficient("beta", beta)
        alpha = (1 - float(beta)) / 2
        chosen = chosen._replace(coefficients=(alpha, alpha, float(beta), 0.0))
    elif beta is not None:
        raise InputError("beta= (--beta) applies only to flexible and gaverage. Leave it out")
    if algorithm == "auto":
        return chosen
    if algorithm not in valid:
        fault = f"is invalid for {chosen.name} linkage" if algorithm in ALGORITHMS else "is unknown"
        raise InputError(
            f"algorithm={algorithm!r} {fault}. Choose one of: auto, {', '.join(valid)}"
        )
    return chosen._replace(algorithm=algorithm)


def _is_low_level(method: object) -> bool:
    from scipy import LowLevelCallable

    if not isinstance(method, LowLevelCallable):
        return False
    if method.signature not in (SIGNATURE, SIGNATURE_WITH_DATA):
        raise InputError(
            f"the formula has the signature {method.signature!r}. Give it {SIGNATURE!r}, "
            "with a last argument of void * if it takes user data"
        )
    return True
