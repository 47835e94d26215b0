"""The other files that reading an input may open."""

import os
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from sahn_ooc._sources import hdf5, plink, poppunk
from sahn_ooc._sources.hdf5_gaps import external_path, places
from sahn_ooc._sources.labels import SIDE_SUFFIX


def with_companions(path: str) -> list[str]:
    """The path, and the files beside or behind it that exist. Faults are left to the reader."""
    found = {os.path.realpath(path): path}
    waiting = [path] if os.path.isfile(path) else []
    while waiting:
        for other in _companions(waiting.pop()):
            if os.path.isfile(other) and os.path.realpath(other) not in found:
                found[os.path.realpath(other)] = other
                waiting.append(other)
    return list(found.values())


def _companions(path: str) -> list[str]:
    paths = []
    with suppress(OSError, RuntimeError, KeyError):
        with open(path, "rb", buffering=0) as file:
            head = file.read(8)
        if head.startswith(b"\x93NUMPY"):
            paths += [path + SIDE_SUFFIX, poppunk.names_path(path)]
        elif samples := plink.samples_path(path):
            paths.append(samples)
        elif hdf5.recognises(path, head):
            with hdf5.open_file(path) as file:
                paths += _linked_from(file)
    return paths


def _linked_from(file: Any) -> Iterator[str]:
    import h5py

    names: list[str] = []
    file.visit_links(names.append)
    for name in names:
        link = file.get(name, getlink=True)
        if isinstance(link, h5py.ExternalLink):
            yield from places(link.filename, file.filename, "HDF5_EXT_PREFIX")
        elif isinstance(dataset := file.get(name), h5py.Dataset):
            for source in dataset.virtual_sources() if dataset.is_virtual else ():
                yield from places(source.file_name, file.filename)
            for part, _, _ in dataset.external or ():
                yield external_path(dataset, part)
