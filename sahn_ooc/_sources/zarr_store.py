"""Zarr stores of format 2 and 3, in folders or zip files."""

import hashlib
import os
import sys
import zipfile
from typing import Any

from sahn_ooc._blocks.matrix import Matrix
from sahn_ooc._blocks.store import Store, file_identity
from sahn_ooc._errors import InputError
from sahn_ooc._runtime.job import Job
from sahn_ooc._sources.containers import (
    Chunked,
    choose_array,
    stated_layout,
    stored_labels,
    warn_if_unwritten,
)
from sahn_ooc._sources.options import ReadOptions
from sahn_ooc._sources.shapes import as_matrix, check_numeric

_METADATA = ("zarr.json", ".zarray", ".zgroup")


class ZarrStore(Chunked):
    """In a sharded array, `chunks` are the inner ones, which Zarr reads one by one."""

    read_cost = 4

    def identity(self) -> str:
        root = getattr(self.array.store, "root", None)
        if root is None:
            return super().identity()
        top = os.path.join(root, self.array.path)
        total = 0
        for folder, _, names in os.walk(top, followlinks=True):
            for path in (os.path.join(folder, name) for name in names):
                entry = f"{os.path.relpath(path, top)}:{file_identity(os.stat(path))}"
                total ^= int.from_bytes(hashlib.sha256(os.fsencode(entry)).digest())
        return f"{total:x}"


def recognises(path: str, head: bytes) -> bool:
    if head.startswith(b"PK\x03\x04") and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return not set(_METADATA).isdisjoint(archive.namelist())
    return any(os.path.isfile(os.path.join(path, name)) for name in _METADATA)


def is_object(source: object) -> bool:
    zarr = sys.modules.get("zarr")
    return zarr is not None and isinstance(source, zarr.Array | zarr.Group)


def open_store(source: Any, dataset: str | None = None) -> Store:
    """An array of any shape, from a path or an open group or array."""
    return _open(source, dataset, square=False)[0]


def open_matrix(source: Any, options: ReadOptions, job: Job) -> Matrix:
    options.refuse("Zarr", "offset")
    store, arrays, key = _open(source, options.dataset, square=True)
    labels = stored_labels(store.name, arrays, key) if options.labels is None else None
    return as_matrix(store, options, labels, stated_layout(store.name, arrays[key]))


def _open(source: Any, wanted: str | None, square: bool) -> tuple[Store, dict[str, Any], str]:
    import zarr

    name = source if isinstance(source, str) else str(source.store_path)
    try:
        if isinstance(source, str):
            opener = zarr.storage.LocalStore if os.path.isdir(source) else zarr.storage.ZipStore
            source = zarr.open(opener(source, read_only=True), mode="r")
        if isinstance(source, zarr.Array):
            if wanted is not None:
                raise InputError(f"{name} is a single array. Leave dataset= (--dataset) out")
            arrays, key = {"": source}, ""
        else:
            members = sorted(source.members(max_depth=None), key=lambda member: member[0])
            arrays = {key: item for key, item in members if isinstance(item, zarr.Array)}
            key = choose_array(name, arrays, wanted, square=square)
            name = f"{name}/{key}"
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(
            f"cannot read {name} as Zarr: {error}. If its metadata is damaged, write it again"
        ) from None
    array = arrays[key]
    store = ZarrStore(array, name)
    check_numeric(name, store.dtype)
    stated_layout(name, array)
    if array.size and array.ndim:
        warn_if_unwritten(
            store, array.shards or array.chunks, _count_stored(array), array.fill_value
        )
    return store, arrays, key


def _count_stored(array: Any) -> int:
    """The number of chunk files, or of shard files.

    `nchunks_initialized` takes time quadratic in that number, and its unit varies by release.
    """
    from zarr.core.sync import sync

    prefix = f"{array.path}/" if array.path else ""

    async def count() -> int:
        return sum(
            [
                key.removeprefix(prefix).lstrip("c").replace("/", "").replace(".", "").isdigit()
                async for key in array.store.list_prefix(prefix)
            ]
        )

    return int(sync(count()))
