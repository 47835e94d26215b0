"""Similarities become the decimal distance, and are not taken for distances in silence."""

from decimal import Decimal

import h5py
import numpy as np
import pytest
import zarr
from scipy.spatial.distance import squareform

import sahn_ooc
from sahn_ooc import InputError, InputWarning
from tests.released.jobs import WORK, run
from tests.released.test_checkpoints import CASES, assert_finished, unpack  # noqa: F401
from tests.sources.reading import read, saved


@pytest.mark.parametrize("scale", [1, 100])
def test_every_value_of_four_digits_gives_the_decimal_distance(tmp_path, scale):
    distances = [Decimal(k) / 10_000 for k in range(142 * 141 // 2)]
    values = np.array([float((1 - distance) * scale) for distance in distances])
    square = squareform(values) + scale * np.eye(142)
    np.savetxt(tmp_path / "d.txt", square, fmt="%.4f")
    for source in (values, square, tmp_path / "d.txt"):
        opened = sahn_ooc.open_distances(source, similarity=scale)
        sahn_ooc.convert(opened, tmp_path / "d.npy").close()
        assert np.load(tmp_path / "d.npy").tolist() == list(map(float, distances))


@pytest.mark.parametrize("name", ["table-similar-merging", "pairs-similarity-merging"])
def test_a_job_of_release_1_keeps_its_conversion_through_further_stops(unpack, name):  # noqa: F811
    expected, job = unpack(name), CASES[name]["job"]
    for _ in range(2):
        with pytest.raises(sahn_ooc.Interrupted), sahn_ooc.Checkpoint(WORK) as checkpoint:
            opened = sahn_ooc.open_distances(job["input"], **job["open"])
            checkpoint.stop()
            sahn_ooc.linkage(opened, "average", checkpoint=checkpoint)
    assert_finished(run(job, checkpoint=WORK), *expected)
    assert run(job).values.tobytes() != expected[0].tobytes()


@pytest.mark.parametrize(
    ("title", "value", "scale"),
    [("tani", 0.9, 1), ("ani", 0.9, 1), ("ANI", 55, 100), ("max_containment", 0.9, 1)],
)
def test_a_header_that_names_a_similarity_is_refused_with_the_scale(tmp_path, title, value, scale):
    with pytest.raises(InputError, match=rf"'{title}'.*\(--similarity {scale}\)"):
        read(saved(tmp_path, f"q,r,{title}\na,b,{value}\n"))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("d.csv", "q,r,jaccard\na,b,0.9\n"),
        *(("d.csv", f"q,r,{it}\na,b,0.9\n") for it in ("ANIm", "TM-score", "%id", "pearson", "R2")),
        ("all.jaccard", "a\nb 0.9\nc 0.8 0.7\n"),
        ("maxContainment.tsv", "a b 0.9\n"),
        ("hits.m8", "a b 0.9 200 8 0 1 200 1 200 1e-90 384\n"),
    ],
)
def test_weaker_signs_give_a_warning(tmp_path, name, text):
    with pytest.warns(InputWarning, match=r"\(--similarity 1\)"):
        read(saved(tmp_path, text, name), column=0 if name == "hits.m8" else None)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("jaccard_distances.tsv", "a b 0.9\n"),
        ("jaccard.tsv", "a a 0\na b 0.9\n"),
        ("jaccard.tsv", "q r dissimilarity\na b 0.9\n"),
        *(("d.tsv", f"q r {it}\na b 0.9\n") for it in ("1-ANI", "one_minus_identity")),
        ("sample_id.tsv", "a b 0.9\n"),
        ("botanic_simulation.tsv", "a b 0.9\n"),
    ],
)
def test_distances_are_not_doubted(tmp_path, name, text):
    assert read(saved(tmp_path, text, name))[0][0, 1] == 0.9


def test_the_diagonal_may_be_off_by_a_thousandth_of_the_scale(tmp_path):
    def heights(own):
        square = np.array([[100, 95], [95, own]])
        for source in (square, saved(tmp_path, f"a a {own}\na b 95\n")):
            yield sahn_ooc.linkage(sahn_ooc.open_distances(source, similarity=100))[0, 2]

    with pytest.warns(InputWarning, match="diagonal"):
        assert list(heights(99.92)) == [0.05, 0.05]
    with pytest.raises(InputError, match="--ignore-diagonal"):
        list(heights(99.8))


@pytest.mark.parametrize("top", ["Jaccard,a,b,c\n", "Containment of 21-mers\n,a,b,c\n"])
@pytest.mark.parametrize("rows", ["a\nb,.9\nc,.8,.7\n", "a,,.9,.8\nb,.9,,.7\nc,.8,.7,\n"])
def test_a_table_whose_title_or_corner_names_a_similarity(tmp_path, top, rows):
    with pytest.warns(InputWarning, match=r"its header says .*\(--similarity 1\)"):
        read(saved(tmp_path, top + rows))


def test_distances_or_fractions_given_as_percent_identities(tmp_path):
    with pytest.warns(InputWarning, match="no value above 12.5"):
        read(saved(tmp_path, "3\na\nb 1.5\nc 12.5 11\n"), similarity=100)


@pytest.mark.parametrize(
    ("text", "options", "scale"),
    [
        ("a 1 .9\nb .9 1\n", {"ignore_diagonal": True}, 1),
        ("a 1\nb .9 1\n", {"ignore_diagonal": True}, 1),
        ("a a 100\na b 55\n", {"ignore_diagonal": True}, 100),
        ("a 0 95.5\nb 95.5 0\n", {}, 100),
        ("a b 95.5\n", {"similarity": 1, "clip_negative": True}, 100),
    ],
)
def test_an_option_or_a_zeroed_diagonal_does_not_hide_the_scale(tmp_path, text, options, scale):
    with pytest.warns(InputWarning, match=rf"\(--similarity {scale}\)") as caught:
        sahn_ooc.linkage(sahn_ooc.open_distances(saved(tmp_path, text), **options))
    assert len(caught) == 1


def write_triangle(folder, name, values):
    file, _, dataset = name.partition(":")
    if file.endswith(".h5"):
        with h5py.File(folder / file, "w") as store:
            store.create_dataset(dataset, data=values, compression="gzip")
    elif file.endswith(".zarr"):
        zarr.save_array(folder / file, values)
    else:
        np.save(folder / file, values)
    return folder / file


@pytest.mark.parametrize(
    ("name", "scale"),
    [
        ("jaccard.npy", 1),
        ("ani.npy", 100),
        ("genomes.npy", 100),
        ("containment.h5:all/values", 1),
        ("d.h5:tani", 1),
        ("ani.zarr", 100),
    ],
)
def test_a_binary_triangle_is_doubted_by_its_names_or_its_percentages(tmp_path, name, scale):
    values = scale * np.random.default_rng(0).uniform(0.8, 1, 40 * 39 // 2)
    path = write_triangle(tmp_path, name, values)
    with pytest.warns(InputWarning, match=rf"\(--similarity {scale}\)"):
        read(path)
    read(path, similarity=scale)
    read(path, format={".npy": "npy", ".h5": "hdf5", ".zarr": "zarr"}[path.suffix])


@pytest.mark.parametrize("name", ["jaccard_dist.npy", "jaccard.h5:distances", "genomes.npy"])
def test_other_binary_triangles_are_not(tmp_path, name):
    assert read(write_triangle(tmp_path, name, np.full(3, 0.9)))[0][0, 1] == 0.9


@pytest.mark.parametrize("name", ["jaccard.npy", "jaccard.h5", "jaccard.zarr"])
def test_nor_is_what_pdist_returns(tmp_path, name):
    with sahn_ooc.pdist(np.tri(3, dtype=bool), tmp_path / name, "jaccard") as distances:
        assert distances.n == 3
