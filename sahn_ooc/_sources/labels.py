"""Labels that come from outside the matrix."""

import os
from collections.abc import Iterable
from typing import Any

from sahn_ooc._errors import StorageError


def read_labels(source: str | os.PathLike[str] | Iterable[Any]) -> tuple[str, ...]:
    """From a sequence, or from a file of one label per line."""
    if not isinstance(source, str | os.PathLike):
        return tuple(map(str, source))
    try:
        with open(source, encoding="utf-8-sig") as file:
            return tuple(line.rstrip("\n") for line in file if line.strip())
    except (OSError, UnicodeDecodeError) as error:
        raise StorageError(f"cannot read the labels in {source}: {error}") from None
