"""The parts of an HDF5 dataset that have no data behind them, which HDF5 fills in silently."""

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any

from sahn_ooc._errors import InputError, InputWarning
from sahn_ooc._sources.containers import warn_if_unwritten

_DEEPEST_NESTING = 8


def check_gaps(name: str, dataset: Any, depth: int = 0) -> tuple[int, ...] | None:
    """Refuse or warn of them. Returns the largest chunk that a read of the dataset decodes."""
    if not dataset.size:
        return None
    if dataset.is_virtual:
        return _check_virtual(name, dataset, depth)
    if dataset.external:
        _check_external(name, dataset)
    elif dataset.chunks is not None:
        written = dataset.id.get_num_chunks()
        warn_if_unwritten(name, dataset, dataset.chunks, written, dataset.fillvalue)
    elif not dataset.id.get_storage_size():
        warn_if_unwritten(name, dataset, dataset.shape, 0, dataset.fillvalue)
    chunks: tuple[int, ...] | None = dataset.chunks
    return chunks


def external_path(dataset: Any, part: str) -> str:
    return os.path.join(os.fsdecode(dataset.id.get_access_plist().get_efile_prefix() or ""), part)


def _check_external(name: str, dataset: Any) -> None:
    """Past the end of an external file, HDF5 reads zeros."""
    left = dataset.size * dataset.id.get_type().get_size()
    for part, offset, size in dataset.external:
        path, used = external_path(dataset, part), min(size, left)
        left -= used
        if used and not (os.path.isfile(path) and os.path.getsize(path) >= offset + used):
            raise InputError(
                f"{name} keeps its values in {os.path.abspath(path)}, which is absent or "
                f"truncated: it needs {offset + used} bytes. Restore it, or name its folder in "
                "HDF5_EXTFILE_PREFIX"
            )


def _check_virtual(name: str, dataset: Any, depth: int) -> tuple[int, ...] | None:
    if depth > _DEEPEST_NESTING:
        raise InputError(f"the virtual dataset {name} draws on itself. Write it again")
    mappings = dataset.virtual_sources()
    chunks = []
    for path, key in dict.fromkeys((each.file_name, each.dset_name) for each in mappings):
        # "%b" stands for a series of sources, which ends where HDF5 finds no more.
        if "%" not in path + key:
            with ExitStack() as cleanup:
                source = _source(name, dataset, path, key, cleanup)
                shape = check_gaps(f"{path}:{key} (a source of {name})", source, depth + 1)
            if shape is not None and len(shape) == dataset.ndim:
                chunks.append(shape)
    if None not in dataset.maxshape:
        unmapped = dataset.size - sum(each.vspace.get_select_npoints() for each in mappings)
        if unmapped > 0:
            warnings.warn(
                f"{unmapped} values of the virtual dataset {name} have no source, and read as "
                f"{dataset.fillvalue}. Unless that is meant, its producer did not finish",
                InputWarning,
                stacklevel=2,
            )
    return max(chunks, key=math.prod, default=None)


def _source(name: str, dataset: Any, path: str, key: str, cleanup: ExitStack) -> Any:
    import h5py

    file = dataset.file if path == "." else None
    for place in places(path, dataset.file.filename) if file is None else ():
        # HDF5 refuses a second handle whose locking differs from the first's.
        for locking in (None, False):
            with suppress(OSError):
                file = file or cleanup.enter_context(h5py.File(place, "r", locking=locking))
    source = None if file is None else file.get(key)
    if not isinstance(source, h5py.Dataset):
        raise InputError(
            f"the virtual dataset {name} draws on {path}:{key}, which is absent or unreadable. "
            "Put that file beside it, or name its folder in HDF5_VDS_PREFIX"
        )
    return source


def places(path: str, parent: str, variable: str = "HDF5_VDS_PREFIX") -> Iterator[str]:
    """Where HDF5 looks for a source of the file `parent`, in order."""
    if os.path.isabs(path):
        yield path
        path = os.path.basename(path)
    origin = os.path.dirname(parent) or os.curdir
    prefixes = filter(None, os.environ.get(variable, "").split(os.pathsep))
    for folder in (*prefixes, origin, os.curdir, os.path.dirname(os.path.realpath(parent))):
        yield os.path.join(folder.replace("${ORIGIN}", origin + os.sep), path)
