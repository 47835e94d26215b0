"""A zip archive whose directory names the wrong compression method is damage, for every reader."""

import re
import shutil

import pytest

import sahn_ooc
from tests.support import euclidean, write_file
from tests.tree.examples import FOUR

DEFLATE64, BZIP2, LZMA, ZSTANDARD = 9, 12, 14, 93
DIRECTORY_ENTRY, METHOD_OFFSET = b"PK\x01\x02", 10


def saved_tree(folder):
    sahn_ooc.save_tree(folder / "Z.npz", FOUR, list("abcd"))
    return folder / "Z.npz", sahn_ooc.load_tree


def saved_slink(folder):
    sahn_ooc.Slink.from_distances(euclidean(2000)).save(folder / "tree")
    return folder / "tree", sahn_ooc.Slink.load


def zipped_zarr(folder):
    store, _ = write_file(folder, euclidean(10), "zarr3")
    shutil.make_archive(folder / "store", "zip", store)
    return folder / "store.zip", sahn_ooc.linkage


@pytest.mark.parametrize("method", [DEFLATE64, BZIP2, LZMA, ZSTANDARD])
@pytest.mark.parametrize("make", [saved_tree, saved_slink, zipped_zarr])
def test_a_wrong_compression_method_is_named_as_damage(tmp_path, make, method):
    path, read = make(tmp_path)
    read(path)
    whole = path.read_bytes()
    places = [entry.start() + METHOD_OFFSET for entry in re.finditer(DIRECTORY_ENTRY, whole)]
    for damaged in (places, places[-1:]):
        data = bytearray(whole)
        for place in damaged:
            data[place] = method
        path.write_bytes(data)
        with pytest.raises(sahn_ooc.InputError, match="damaged"):
            read(path)
