"""Which module writes an output."""

import os
from collections.abc import Callable
from typing import NamedTuple

from sahn_ooc._errors import InputError
from sahn_ooc._writers.draft import Draft
from sahn_ooc._writers.hdf5 import hdf5_draft
from sahn_ooc._writers.npy import NpyDraft
from sahn_ooc._writers.target import Target
from sahn_ooc._writers.zarr_store import ZarrDraft


class Format(NamedTuple):
    draft: Callable[[Target], Draft]
    check_path: Callable[[str, list[str]], None]
    compressions: tuple[str, ...]


_HDF5 = Format(hdf5_draft, Draft.check_path, ("gzip",))
FORMATS = {
    ".npy": Format(NpyDraft, NpyDraft.check_path, ()),
    ".h5": _HDF5,
    ".hdf5": _HDF5,
    ".zarr": Format(ZarrDraft, ZarrDraft.check_path, ("gzip", "zstd")),
}


def format_of(path: str, compression: str | None) -> Format:
    suffix = os.path.splitext(path.rstrip(os.sep))[1].lower()
    if suffix not in FORMATS:
        raise InputError(
            f"the output {path} does not name its format. End it in one of: {', '.join(FORMATS)}"
        )
    chosen = FORMATS[suffix]
    if compression is not None and compression not in chosen.compressions:
        remedy = f"Choose {' or '.join(chosen.compressions)}"
        raise InputError(
            f"a {suffix} output cannot have compression={compression!r}. "
            f"{remedy if chosen.compressions else 'Write HDF5 or Zarr'}, or leave it out"
        )
    return chosen
