"""Our stores as their own libraries see them."""

import h5py
import numpy as np
import zarr

KINDS = [
    ("d.npy", None),
    ("d.h5", None),
    ("d.h5", "gzip"),
    ("d.zarr", None),
    ("d.zarr", "gzip"),
    ("d.zarr", "zstd"),
]
DRAFT_KINDS = KINDS[:4]


def load(path):
    """The distances and the labels."""
    if path.suffix == ".npy":
        names = path.with_name(path.name + ".labels.txt")
        return np.load(path), names.read_text("utf-8").splitlines() if names.exists() else None
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            labels = file["labels"].asstr()[:].tolist() if "labels" in file else None
            return file["distances"][:], labels
    group = zarr.open_group(path, mode="r")
    return group["distances"][:], group["labels"][:].tolist() if "labels" in group else None


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())
