"""No output replaces a file that the input brings with it."""

import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest

import sahn_ooc

DISTANCES = np.array([1.0, 2.0, 4.0])


def labels_beside_npy():
    np.save("d.npy", DISTANCES)
    Path("d.npy.labels.txt").write_text("a\nb\nc\n")
    return "d.npy", "d.npy.labels.txt"


def poppunk_names():
    np.save("d.npy", np.column_stack([DISTANCES, DISTANCES]))
    Path("d.pkl").write_bytes(pickle.dumps([list("abc"), list("abc"), True]))
    return "d.npy --column 0", "d.pkl"


def plink_samples():
    Path("p.dist").write_text("1\n2\t4\n")
    Path("p.dist.id").write_text("f\ta\nf\tb\nf\tc\n")
    return "p.dist", "p.dist.id"


def external_values():
    DISTANCES.tofile("values")
    with h5py.File("d.h5", "w") as file:
        file.create_dataset("d", (3,), "f8", external=[("values", 0, 24)])
    return "d.h5", "values"


def external_link():
    with h5py.File("part.h5", "w") as part, h5py.File("d.h5", "w") as file:
        part["d"] = DISTANCES
        file["d"] = h5py.ExternalLink("part.h5", "d")
    return "d.h5", "part.h5"


def source_of_a_virtual_source():
    external_link()
    layout = h5py.VirtualLayout((3,), "f8")
    layout[:] = h5py.VirtualSource("d.h5", "d", (3,))
    with h5py.File("virtual.h5", "w") as file:
        file.create_virtual_dataset("d", layout)
    return "virtual.h5", "part.h5"


@pytest.mark.parametrize(
    "make",
    [
        labels_beside_npy,
        poppunk_names,
        plink_samples,
        external_values,
        external_link,
        source_of_a_virtual_source,
    ],
)
def test_the_command_spares_it_and_replaces_other_files(command, make):
    source, companion = make()
    before = Path(companion).read_bytes()
    for flag in ("--newick", "--report"):
        refusal = command(f"cluster {source} -o Z.npy {flag} {companion}", status=2).err
        assert "would change the input" in refusal
    assert Path(companion).read_bytes() == before
    Path("tree.nwk").write_text("older")
    command(f"cluster {source} --newick tree.nwk")
    assert Path("tree.nwk").read_text().endswith(";\n")


def test_convert_spares_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path, companion = source_of_a_virtual_source()
    with sahn_ooc.open_distances(path) as distances:
        for source in (path, distances):
            with pytest.raises(sahn_ooc.InputError, match="would change the input"):
                sahn_ooc.convert(source, companion)
