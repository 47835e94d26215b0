"""The names that PopPUNK and pp-sketchlib pickle beside their array of distances."""

import os
import pickletools
from typing import Any

from sahn_ooc._errors import InputError
from sahn_ooc._sources.labels import check_count

_CONSTANTS = {"NEWTRUE": True, "NEWFALSE": False, "EMPTY_TUPLE": ()}
_TUPLES = {"TUPLE1": 1, "TUPLE2": 2, "TUPLE3": 3}


def names_path(path: str) -> str:
    return os.path.splitext(path)[0] + ".pkl"


def pickled_labels(path: str, n: int) -> tuple[str, ...] | None:
    """NAME.pkl holds the references, the queries, and whether they are the same."""
    side = names_path(path)
    if not os.path.isfile(side):
        return None
    with open(side, "rb") as file:
        pickled = file.read()
    try:
        references, queries, is_self = _plain_data(pickled)
        if not (
            isinstance(references, list | tuple)
            and all(isinstance(name, str) for name in references)
        ):
            raise ValueError("it has no list of names")
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{side} is not the plain list of names that PopPUNK writes ({error}), and no other "
            "pickle is ever loaded. Give the names with labels= (--labels)"
        ) from None
    if not is_self or (queries and queries != references):
        raise InputError(
            f"{side} says that {path} compares queries with references. Clustering needs all "
            "pairs of one set: run the comparison of a database with itself"
        )
    return check_count(side, references, path, n)


def _plain_data(pickled: bytes) -> Any:
    """Build lists, text and truth values from the opcodes. Nothing is imported or called."""
    stack: list[Any] = []
    marks: list[int] = []
    memo: dict[Any, Any] = {}

    def take(start: int) -> list[Any]:
        items = stack[start:]
        del stack[start:]
        return items

    for opcode, argument, _ in pickletools.genops(pickled):
        name = opcode.name
        if "UNICODE" in name or name in ("INT", "BININT1"):
            stack.append(argument)
        elif name in _CONSTANTS:
            stack.append(_CONSTANTS[name])
        elif name == "EMPTY_LIST":
            stack.append([])
        elif name == "MARK":
            marks.append(len(stack))
        elif name in ("LIST", "TUPLE", *_TUPLES):
            stack.append(take(-_TUPLES[name] if name in _TUPLES else marks.pop()))
        elif name in ("APPEND", "APPENDS"):
            items = take(-1 if name == "APPEND" else marks.pop())
            stack[-1].extend(items)
        elif name == "MEMOIZE" or name.endswith("PUT"):
            memo[len(memo) if argument is None else argument] = stack[-1]
        elif name.endswith("GET"):
            stack.append(memo[argument])
        elif name not in ("PROTO", "FRAME", "STOP"):
            raise ValueError(f"it uses the opcode {name}")
    return stack[-1]
