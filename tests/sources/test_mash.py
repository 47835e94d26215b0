"""Each way in which mash writes distances, from mash itself."""

import shutil
import subprocess

import numpy as np
import pytest

from sahn_ooc import InputError
from tests.sources.reading import assert_reads, read, saved

pytestmark = pytest.mark.skipif(shutil.which("mash") is None, reason="needs mash")

GENOMES = ["wild type.fa", "001", "strain 2", "NA", "1e5"]
CUTOFF = 0.05


@pytest.fixture(scope="module")
def mash(tmp_path_factory):
    folder = tmp_path_factory.mktemp("genomes")
    rng = np.random.default_rng(0)
    genome = rng.choice(list("ACGT"), 20_000)
    for name in GENOMES:
        genome = np.where(
            rng.random(len(genome)) < 0.03, rng.choice(list("ACGT"), len(genome)), genome
        )
        (folder / name).write_text(f">contig of {name}\n{''.join(genome)}\n")

    def run(*arguments):
        return subprocess.run(
            ["mash", *arguments], cwd=folder, check=True, capture_output=True, text=True
        ).stdout

    run("sketch", "-o", "all", *GENOMES)
    return run


@pytest.fixture(scope="module")
def square(mash):
    """From one comparison at a time, so that it rests on no order of mash's."""
    return np.array([[float(mash("dist", a, b).split("\t")[2]) for b in GENOMES] for a in GENOMES])


@pytest.mark.parametrize(
    "command",
    ["triangle all.msh", "triangle -E all.msh", "dist all.msh all.msh", "dist -t all.msh all.msh"],
)
def test_every_output_gives_the_same_matrix(tmp_path, mash, square, command):
    assert_reads(saved(tmp_path, mash(*command.split())), square, GENOMES)


def test_comments_as_names(tmp_path, mash, square):
    labels = [f"contig of {name}" for name in GENOMES]
    assert_reads(saved(tmp_path, mash("triangle", "-C", "all.msh")), square, labels)


@pytest.mark.parametrize("flags", [[], ["-t"]])
def test_a_cutoff_leaves_pairs_absent(tmp_path, mash, square, flags):
    path = saved(tmp_path, mash("dist", *flags, "-d", str(CUTOFF), "all.msh", "all.msh"))
    with pytest.raises(InputError, match="--missing"):
        read(path)
    assert_reads(path, np.where(square <= CUTOFF, square, np.nan), GENOMES, missing=1)
