"""Wrote `version_1/`. It records how, and runs only under commit 15043e9, whose insides it uses.

    python -m tests.released.write_version_1

Never write the files again to make a test pass: users hold files like them. A later format gets a
folder and a script of its own.

A checkpoint's archive holds the input, the checkpoint folder, any draft of the output, and the
result of an uninterrupted run. The jobs save at every chance, with steps made short, and stop at
the first save that meets a condition. The states are as 15043e9 wrote them, except that the
output's folder and a sealed store's inode are left for the tests to fill in.
"""

import gzip
import inspect
import io
import json
import os
import shutil
import sys
import tarfile
import tempfile
import warnings
import zipfile
from collections.abc import Callable
from contextlib import ExitStack, chdir, contextmanager, redirect_stderr, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import h5py
import numpy as np
import zarr
from scipy.spatial.distance import pdist, squareform

import sahn_ooc
from tests.released.jobs import VERSION_1, WORK, command_line, main, run

N = 80
TEXT_N = 24
STORE_N = 780
"""A store of so many points has two chunks."""


def points(n):
    """Small whole numbers, so that the files compress and the distances have ties."""
    return np.random.default_rng(n).integers(40, size=(n, 3)).astype(np.float64)


def distances(n):
    return 1 + pdist(points(n), "cityblock")


def lattice():
    return np.stack(np.divmod(np.arange(STORE_N), 37), axis=1).astype(np.float64)


def names(n):
    return [f"p{k}" for k in range(n - 1)] + ["Müller"]


def noisy_square():
    square = squareform(distances(N))
    return square + np.tril(np.random.default_rng(0).integers(4, size=(N, N)), -1) / 2**27


def lines(rows, separator="\t"):
    def cell(value):
        return value if isinstance(value, str) else "NA" if np.isnan(value) else f"{value:g}"

    return "".join(separator.join(map(cell, row)) + "\n" for row in rows)


def table(values, header=None, labels=None, columns=lambda row: slice(None)):
    labels = labels or names(len(values))
    rows = [[labels[k], *row[columns(k)]] for k, row in enumerate(values)]
    return lines([["", *(header or names(len(values)))], *rows])


def phylip(labels, columns):
    square = squareform(distances(TEXT_N))
    rows = [[labels[k], *row[columns(k)]] for k, row in enumerate(square)]
    return f"{TEXT_N}\n" + lines(rows, " ")


def pair_rows(values, both=False):
    labels, n = names(len(values)), len(values)
    pairs = [(i, j) for i in range(n) for j in range(n) if both or i < j]
    return [[labels[i], labels[j], values[i, j]] for i, j in pairs]


def texts():
    n, square = TEXT_N, squareform(distances(TEXT_N))
    gaps, lopsided = square.copy(), square + np.tril(np.ones((n, n)), -1)
    gaps[[1, 2, 20, 22], [2, 1, 22, 20]] = np.nan
    similar, numbers = 100 - square / 2, [str(k + 1) for k in range(n)]
    dashed = [f"p-{k}" for k in range(n)]
    return {
        "square.tsv": table(square),
        "bare.txt": lines(square, " "),
        "commas.csv": table(square / 4).replace("\t", ";").replace(".", ","),
        "lower.tsv": table(square, columns=lambda row: slice(row)),
        "lower-diagonal.tsv": table(square, columns=lambda row: slice(row + 1)),
        "upper.txt": lines([row[k + 1 :] for k, row in enumerate(square[:-1])], " "),
        "upper-diagonal.txt": lines([row[k:] for k, row in enumerate(square)], " "),
        "half-filled.tsv": table(np.tril(square)),
        "respelled.tsv": table(square, [name.replace("-", ".") for name in dashed], dashed),
        "numbered-rows.tsv": table(square, labels=numbers),
        "numbered-columns.tsv": table(square, header=[f"V{number}" for number in numbers]),
        "gaps.tsv": table(gaps),
        "similar.tsv": table(similar),
        "lopsided.tsv": table(lopsided),
        "strict.phy": phylip([f"taxon {k}".ljust(10) for k in range(n)], lambda row: slice(None)),
        "relaxed.phy": phylip([f"a_rather_long_name_{k}" for k in range(n)], slice),
        "pairs.tsv": lines(pair_rows(square)),
        "sparse-pairs.tsv": lines(row for k, row in enumerate(pair_rows(square)) if k % 7 != 3),
        "similar-pairs.tsv": lines([["a", "b", "ANI"], *pair_rows(similar, both=True)]),
        "lopsided-pairs.tsv": lines([*row, 2 * row[2]] for row in pair_rows(lopsided, both=True)),
        "savetxt.tsv": "# " + lines([names(n), *square]),
        "numbered-pairs.tsv": lines(
            [["i", "j", "d"], *([i, j, square[i, j]] for i in range(n) for j in range(i + 1))]
        ),
        "points.csv": lines(
            [["", "x", "y", "z"], *([a, *x] for a, x in zip(names(N), points(N), strict=True))], ","
        ),
        "names.txt": lines([name] for name in reversed(names(n))),
        "lattice-names.txt": lines([name] for name in names(STORE_N)),
    }


def write_inputs():
    y, square = distances(N), squareform(distances(N))
    arrays = {
        "condensed": y,
        "lower": square[np.tril_indices(N, -1)].astype(">f4"),
        "square": square,
        "noisy": noisy_square(),
        "fortran": np.asfortranarray(square),
        "columns": np.stack([y + 1, y], axis=1).astype(np.float32),
        "points": points(N),
        "bits": np.random.default_rng(0).integers(2, size=(N, 70)).astype(bool),
        "many-points": np.random.default_rng(0).integers(8, size=(1100, 3)).astype(np.uint8),
        "lattice": lattice(),
        "lattice-distances": pdist(lattice(), "cityblock").astype(np.uint8),
    }
    for name, values in arrays.items():
        np.save(f"{name}.npy", values)
    Path("raw.bin").write_bytes(b"\xff" * 3 + y.astype("<u2").tobytes())
    # Chunks of coprime sides leave no square tile in which to compare the halves.
    for name, chunks in {"condensed": (400,), "square": (8, N), "noisy": (11, 13)}.items():
        with h5py.File(f"{name}.h5", "w") as file:
            file.create_dataset("distances", data=arrays[name], chunks=chunks, compression="gzip")
    zarr.create_array("condensed.zarr", data=y, chunks=(800,))
    for name, text in texts().items():
        Path(name).write_text(text, encoding="utf-8")
    for name in ("square.tsv", "pairs.tsv"):
        Path(f"{name}.gz").write_bytes(gzip.compress(Path(name).read_bytes(), mtime=0))


class Case(NamedTuple):
    job: dict
    stop: Callable[[str, dict], bool] | None
    """Given a stage's name and the state it is saving. With None, the job finishes."""
    phase: str | None
    """The phase that must show work that was done before."""
    tight: bool = False
    """Whether the budget is near the least."""
    killed: bool = False
    """The job dies in place of that save, so that its files are ahead of its state."""
    patches: tuple = ()
    workers: bool = False


def call(function, source, opening=None, kind=None, **keywords):
    job = {"call": function, "input": source, "keywords": keywords}
    return job | ({} if opening is None else {"open": opening}) | ({"as": kind} if kind else {})


def command(text):
    """The input is the second word, and the output the last."""
    return {"command": text.split(), "input": text.split()[1]}


def blocks(key, count=2):
    return lambda stage, state: key in state and state[key][1] >= count


def merges(count, key="merging.first"):
    return lambda stage, state: key in state and len(state[key]) >= count


def has(key):
    return lambda stage, state: key in state


def tiles(stage, state):
    return bool(state.get("regions")) and state["regions"][0][1][0] > 0


def mid_band(stage, state):
    return "compared" in state and state["compared"][0] > 0 and state["compared_band"][1] < N


def rows(stage, state):
    return state.get("row", 0) >= TEXT_N // 2


def sorting(stage, state):
    return stage == "pairs" and len(state["runs"]) >= 2


def ordering(stage, state):
    return stage == "import" and state["values"][:, 1].sum() >= 8 * 100


def written(stage, state):
    return state.get("written", 0) > 0


def matrix_cases():
    linkage = partial(call, "linkage")
    chain = partial(linkage, method="average")
    generic = partial(linkage, method="centroid")
    slink, prim = partial(linkage, algorithm="slink"), partial(linkage, algorithm="prim")
    lower, surveyed, half = {"layout": "lower"}, blocks("surveyed"), merges(N // 3)
    for name, job in {
        "npy": linkage("condensed.npy"),
        "lower": linkage("lower.npy", lower),
        "square": linkage("square.npy"),
        "fortran": linkage("fortran.npy"),
        "column": linkage("columns.npy", {"column": 1}),
        "symmetrized": linkage("noisy.npy", {"symmetrize": "max"}),
        "raw": linkage("raw.bin", {"layout": "condensed", "dtype": "<u2", "offset": 3}),
        "memmap": linkage("condensed.npy", kind="memmap"),
        "dask-array": linkage("condensed.npy", kind="dask"),
        "hdf5": linkage("condensed.h5"),
        "zarr": linkage("condensed.zarr"),
        "similarity": linkage("condensed.npy", {"similarity": 128, "missing": 1}),
    }.items():
        yield f"spanning-{name}", Case(job, blocks("surveyed", 1), "spanning")
    yield "slink-condensed", Case(slink("condensed.npy"), surveyed, "streaming")
    yield "slink-lower", Case(slink("lower.npy", lower), surveyed, "streaming")
    yield "slink-unfinished-rows", Case(slink("noisy.h5"), blocks("surveyed", 7), "streaming")
    yield "slink-copying", Case(slink("fortran.npy"), blocks("copied"), "copying", tight=True)
    yield "slink-of-a-copy", Case(slink("fortran.npy"), surveyed, "streaming", tight=True)
    yield "copying", Case(chain("condensed.h5"), blocks("copied"), "copying", tight=True)
    yield "copying-square", Case(generic("square.h5"), blocks("copied"), "copying", tight=True)
    yield "loading", Case(chain("condensed.h5"), blocks("loaded"), None)
    yield "checking-chain", Case(chain("square.npy"), surveyed, "checking")
    yield "checking-generic", Case(generic("square.npy"), surveyed, "checking")
    yield "checking-prim", Case(prim("square.npy"), surveyed, "checking")
    yield "symmetry", Case(chain("noisy.npy"), mid_band, "checking symmetry", tight=True)
    yield "symmetry-mst", Case(linkage("noisy.npy"), mid_band, "checking symmetry", tight=True)
    yield "symmetry-copying", Case(linkage("noisy.h5"), blocks("copied"), "copying", tight=True)
    yield "symmetry-of-a-copy", Case(linkage("noisy.h5"), mid_band, "checking symmetry", tight=True)
    for name, job in {
        "chain": chain("condensed.npy"),
        "generic": generic("condensed.npy"),
        "prim": prim("condensed.npy"),
        "lower": chain("lower.npy", lower),
        "a-copy": chain("condensed.h5"),
        "noisy-square": chain("noisy.npy"),
    }.items():
        yield f"transposing-{name}", Case(job, tiles, "transposing", tight=True)
        yield f"merging-tight-{name}", Case(job, half, "merging", tight=True)
    yield "transposing-in-memory", Case(chain("condensed.npy"), surveyed, None)
    one_step = (("_store.merging._BATCH_VALUES", 1),)
    for name, job in {"chain": chain("condensed.npy"), "generic": generic("condensed.npy")}.items():
        yield f"merging-{name}", Case(job, half, "merging")
        yield f"merging-{name}-first-step", Case(job, merges(0), None, True, patches=one_step)
        yield f"merging-{name}-killed", Case(job, merges(N // 2), "merging", True, killed=True)
    for name, job in {
        "chain-array": chain("condensed.npy", kind="array"),
        "chain-square": linkage("square.npy", method="complete"),
        "chain-ward": linkage("condensed.npy", method="ward"),
        "chain-weighted": linkage("condensed.npy", method="mcquitty"),
        "chain-single": linkage("condensed.npy", algorithm="nn_chain"),
        "generic-array": linkage("condensed.npy", kind="array", method="median"),
        "generic-ward-d": linkage("condensed.npy", method="ward.D"),
        "generic-flexible": linkage("condensed.npy", method="flexible", beta=-0.5),
        "generic-gaverage": linkage("condensed.npy", method="gaverage"),
        "generic-coefficients": linkage("condensed.npy", method="coefficients"),
        "generic-function": linkage("condensed.npy", method="damped_mean"),
        "prim": prim("condensed.npy"),
    }.items():
        yield f"merging-{name}", Case(job, half, "merging")
    yield "finished", Case(chain("condensed.npy"), None, None)
    yield (
        "workers-symmetry",
        Case(
            chain("noisy.npy"),
            has("compared"),
            "checking symmetry",
            patches=(
                ("_store.symmetry._MOST_TILE_MEMORY", 20_000),
                ("_distributed.dispatch._TREE", 2),
            ),
            workers=True,
        ),
    )
    yield "workers-merging", Case(generic("condensed.h5"), half, "merging", workers=True)


def text_cases():
    def linkage(source, **opening):
        return call("linkage", source, opening, method="average")

    tables = {name: linkage(name) for name in texts() if name.endswith((".tsv", ".phy"))}
    tables = {name: job for name, job in tables.items() if "pairs" not in name}
    tables |= {name: linkage(name) for name in ("bare.txt", "upper.txt", "upper-diagonal.txt")}
    tables |= {
        "commas.csv": linkage("commas.csv"),
        "gaps.tsv": linkage("gaps.tsv", missing=200),
        "similar.tsv": linkage("similar.tsv", similarity=100),
        "lopsided.tsv": linkage("lopsided.tsv", symmetrize="mean"),
    }
    for name, job in tables.items():
        yield f"table-{Path(name).stem}", Case(job, rows, "importing text")
    yield "table-killed", Case(tables["square.tsv"], rows, "importing text", killed=True)
    yield "table-gzip", Case(linkage("square.tsv.gz"), rows, "checking the saved import")
    yield "table-complete", Case(tables["square.tsv"], has("complete"), None)
    yield "table-savetxt-merging", Case(tables["savetxt.tsv"], merges(8), "merging")
    for name in ("square.tsv", "half-filled.tsv", "gaps.tsv", "similar.tsv", "relaxed.phy"):
        yield f"table-{Path(name).stem}-merging", Case(tables[name], merges(8), "merging")
    short = (("_sources.text.runs.BATCH_RECORDS", 64), ("_sources.text.pairs.BATCH_RECORDS", 4))
    for name, job in {
        "plain": linkage("pairs.tsv"),
        "numbered": linkage("numbered-pairs.tsv"),
        "missing": linkage("sparse-pairs.tsv", missing=200),
        "similarity": linkage("similar-pairs.tsv", similarity=100, symmetrize="min"),
        "options": linkage("lopsided-pairs.tsv", column=1, symmetrize="mean", labels="names.txt"),
    }.items():
        yield f"pairs-{name}-sorting", Case(job, sorting, "importing text", patches=short)
        yield f"pairs-{name}-ordering", Case(job, ordering, "ordering pairs", patches=short)
        yield f"pairs-{name}-merging", Case(job, merges(8), "merging")
    job = linkage("pairs.tsv")
    yield "pairs-sorted", Case(job, lambda _, state: state["complete"], None, patches=short)
    yield "pairs-ordered", Case(job, lambda at, state: at == "import" and "complete" in state, None)
    job = linkage("pairs.tsv.gz")
    yield "pairs-gzip", Case(job, sorting, "checking the saved import", patches=short)


def vector_cases():
    vector = partial(call, "linkage_vector")
    short = (("_vectors.geometric._VALUES_PER_ADVANCE", 1000),)
    half = merges(N // 3, "first")
    for method in ("ward", "centroid", "median"):
        job = vector("points.npy", method=method)
        yield f"vectors-{method}", Case(job, half, "merging", patches=short)
    job = vector("points.csv", method="ward")
    yield "vectors-text", Case(job, half, "merging", patches=short)
    yield "vectors-single", Case(vector("many-points.npy"), blocks("surveyed", 1), "spanning")
    job = vector("points.npy", metric="manhattan") | {"python": list(sys.version_info[:2])}
    yield "vectors-function", Case(job, blocks("surveyed", 1), "spanning")
    for source, metric in (("points.csv", "chebyshev"), ("bits.npy", "jaccard")):
        job = call("linkage", source, {"metric": metric}, method="average") | {"points": True}
        yield f"observations-{metric}", Case(job, merges(N // 3), "merging")
    job = call("linkage", "points.npy", kind="array", method="ward")
    yield "observations-copying", Case(job, has("copied"), None, tight=True)


FORMATS = {
    "npy": {"out": "out.npy"},
    "hdf5": {"out": "out.h5"},
    "hdf5-gzip": {"out": "out.h5", "compression": "gzip"},
    "zarr": {"out": "out.zarr"},
    "zarr-gzip": {"out": "out.zarr", "compression": "gzip"},
    "zarr-zstd": {"out": "out.zarr", "compression": "zstd"},
}


def writer_cases():
    labels, phase = {"labels": "lattice-names.txt"}, "writing distances"
    for name, output in FORMATS.items():
        job = call("convert", "lattice-distances.npy", labels, **output)
        yield f"convert-{name}", Case(job, written, phase)
        job = call("pdist", "lattice.npy", metric="cityblock", dtype="uint16", **output)
        yield f"pdist-{name}", Case(job, written, phase)
    job = call("convert", "square.tsv", out="out.h5", compression="gzip")
    yield "convert-written", Case(job, written, phase)
    for name in ("npy", "zarr"):
        job = call("convert", "square.tsv", **FORMATS[name])
        yield f"convert-{name}-sealed", Case(job, has("sealed"), None)
        yield f"convert-{name}-finished", Case(job, None, None)


def command_cases():
    for name, (text, stop, phase) in {
        "spanning": ("cluster condensed.h5 -o tree.npz", blocks("surveyed"), "spanning"),
        "import": ("cluster square.tsv -m ward -o tree.npz", rows, "importing text"),
        "similarity": (
            "cluster similar.tsv --similarity 100 --missing 1 -m average -o tree.npz",
            merges(8),
            "merging",
        ),
        "pairs": (
            "cluster sparse-pairs.tsv --missing 200 --column 0 -m median -o tree.npz",
            merges(8),
            "merging",
        ),
        "observations": (
            "cluster points.csv --observations --metric cityblock -m complete -o tree.npz",
            merges(N // 3),
            "merging",
        ),
        "convert": (
            "convert lattice-distances.npy --dtype float32 out.h5",
            written,
            "writing distances",
        ),
        "pdist": (
            "pdist lattice.npy --metric cityblock --labels lattice-names.txt out.zarr",
            written,
            "writing distances",
        ),
    }.items():
        yield f"command-{name}", Case(command(text), stop, phase)


class Killed(BaseException):
    pass


def stop(case, resources):
    from sahn_ooc._runtime.stage import DurableStage

    commit = DurableStage._commit

    def commit_or_stop(stage, state):
        met = bool(case.stop and state and case.stop(stage._name, state))
        if met and case.killed:
            raise Killed
        commit(stage, state)
        if met:
            raise sahn_ooc.Interrupted("stopped")

    with ExitStack() as stack, redirect_stderr(io.StringIO()):
        stack.enter_context(mock.patch.object(DurableStage, "_commit", commit_or_stop))
        # An import resumes at the start of a chunk of text.
        for name, value in (("_sources.text.stream.CHUNK_BYTES", 128), *case.patches):
            stack.enter_context(mock.patch(f"sahn_ooc.{name}", value))
        if case.workers:
            from distributed import Client

            client = Client(
                processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
            )
            resources = {**resources, "client": stack.enter_context(client)}
        if case.stop is None:
            with suppress(Killed), sahn_ooc.Checkpoint(WORK) as checkpoint:
                run(case.job, checkpoint=checkpoint, **resources)
                raise Killed
            return
        with suppress(Killed, sahn_ooc.Interrupted):
            run(case.job, checkpoint=WORK, checkpoint_every=0, **resources)
            raise AssertionError("the job did not stop")


def without_place(state):
    """A state's bytes, with blanks for what no other folder or disk could match."""
    result = io.BytesIO()
    with zipfile.ZipFile(state) as source, zipfile.ZipFile(result, "w") as target:
        header = json.loads(source.read("header.json"))
        values = header["values"]
        identity = values["checkpoint"]["identity"]
        identity["output"] = "{folder}/" + os.path.relpath(identity["output"])
        if "sealed" in values:
            values["sealed"] = "{inode}:" + values["sealed"].partition(":")[2]
        assert source.namelist() == ["header.json"]
        target.writestr("header.json", json.dumps(header))
    return result.getvalue()


def files_here():
    return sorted(path for path in Path().rglob("*") if path.is_file())


@contextmanager
def folder_with(inputs, job):
    words = [job["input"], *job.get("command", ()), *job.get("open", {}).values()]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for path in inputs.iterdir():
            if path.name in words:
                (shutil.copytree if path.is_dir() else shutil.copy)(path, path.name)
        yield


def write_checkpoint(name, case, inputs):
    job, memory = case.job, 64 << 20
    with folder_with(inputs, job):
        whole = run(job, threads=1)
        if case.tight:
            try:
                run(job, memory=1)
            except sahn_ooc.BudgetError as refusal:
                memory = refusal.least + 4096
    resources = {"memory": memory, "threads": 1}
    with folder_with(inputs, job):
        stop(case, resources)
        stats = {str(path): path.stat() for path in files_here() if path.parts[0] != WORK}
        expected = io.BytesIO()
        np.save(expected, whole.values)
        contents = {str(path): path.read_bytes() for path in files_here()}
        if (state := f"{WORK}/sahn-ooc.write.state") in contents:
            contents[state] = without_place(state)
        facts = {
            "labels": whole.labels,
            "times": {path: [stat.st_mtime_ns, stat.st_ctime_ns] for path, stat in stats.items()},
        }
        contents |= {"expected.npy": expected.getvalue(), "facts.json": json.dumps(facts).encode()}
        with tarfile.open(VERSION_1 / "checkpoints" / f"{name}.tar.xz", "w:xz") as archive:
            for path, content in contents.items():
                assert os.fsencode(os.getcwd()) not in content
                member = tarfile.TarInfo(path)
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))
        rest = run(job, checkpoint=WORK, **resources)
    assert rest.resumed and rest.values.tobytes() == whole.values.tobytes()
    starts = {phase["name"]: phase["resumed_at"] for phase in reversed(rest.phases)}
    assert case.phase is None or starts[case.phase] or case.phase == "checking the saved import"
    return {
        "job": job,
        "memory": memory,
        "phase": case.phase,
        "resumes_at": {phase: start for phase, start in starts.items() if start},
        "skips": sorted({phase["name"] for phase in whole.phases} - starts.keys()),
    }


def write_checkpoints():
    (VERSION_1 / "checkpoints").mkdir()
    groups = (matrix_cases, text_cases, vector_cases, writer_cases, command_cases)
    with tempfile.TemporaryDirectory() as inputs:
        with chdir(inputs):
            write_inputs()
        manifest = {}
        for name, case in (each for group in groups for each in group()):
            assert name not in manifest
            manifest[name] = write_checkpoint(name, case, Path(inputs))
            print(name, file=sys.stderr)
    write_json("checkpoints.json", manifest, depth=1)


def write_files():
    """Stores, trees and a Slink, all of the same points."""
    n = 12
    y, labels = distances(n) / 4, [*names(n - 2), "with space", "日本"]
    Z = sahn_ooc.linkage(y, "average")
    for folder in ("stores", "trees"):
        (VERSION_1 / folder).mkdir()
    with chdir(VERSION_1):
        for name, output in FORMATS.items():
            suffix, compression = Path(output["out"]).suffix, output.get("compression")
            with sahn_ooc.open_distances(y, labels=labels) as source:
                sahn_ooc.convert(source, f"stores/{name}{suffix}", compression=compression).close()
            if not compression:
                sahn_ooc.convert(y, f"stores/unlabelled{suffix}", dtype="float32").close()
        for suffix in ("npy", "tsv", "npz"):
            sahn_ooc.save_tree(f"trees/unlabelled.{suffix}", Z)
        sahn_ooc.save_tree("trees/labelled.npz", Z, labels)
        sahn_ooc.write_newick("tree.nwk", Z, labels)
        sahn_ooc.write_hclust("tree.rds", Z, labels)
        first_rows = [row[:k] for k, row in enumerate(squareform(y)[:8])]
        for name, given in (("labelled", labels), ("unlabelled", None)):
            tree = sahn_ooc.Slink()
            tree.extend(first_rows, given)
            tree.save(f"{name}.slink")
    expected = {"distances": y, "average": Z, "single": sahn_ooc.linkage(y)}
    expected = {name: values.tolist() for name, values in expected.items()}
    write_json("files.json", {**expected, "labels": labels}, depth=1)


def parameters(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def describe(name):
    thing = getattr(sahn_ooc, name)
    if not inspect.isclass(thing):
        return {"parameters": parameters(thing)} if callable(thing) else {}
    members = {}
    for key in vars(thing):
        if not key.startswith("_") or key in ("__enter__", "__exit__"):
            is_method = callable(getattr(thing, key)) and not key.startswith("_")
            members[key] = parameters(getattr(thing, key)) if is_method else None
    facts = {"bases": [base.__name__ for base in thing.__mro__[1:]], "members": members}
    # Only open_distances and its like make a Distances.
    if "__init__" in vars(thing) and thing is not sahn_ooc.Distances:
        facts["parameters"] = parameters(thing)
    return facts


def choices(flag):
    """The parser leaves these to the library, which lists them when it refuses one."""
    with redirect_stderr(io.StringIO()) as errors:
        main(["cluster", "y.npy", flag, "nonsense"])
    return errors.getvalue().strip().split("Choose one of: ")[1].split(", ")


def write_interface():
    commands = {
        "cluster": "cluster y.npy -o Z.npy --checkpoint work",
        "cut": "cut Z.npy --n-clusters 2 -o clusters.tsv",
        "info": "info y.npy",
        "convert": "convert y.npy y.h5",
        "pdist": "pdist X.npy X.h5",
    }
    reports = {}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        np.save("y.npy", distances(12))
        np.save("X.npy", points(12))
        for name, text in commands.items():
            assert main([*text.split(), "--report", "report.json"]) == 0
            report = json.loads(Path("report.json").read_text())
            reports[name] = {
                "command": text.split(),
                "keys": list(report),
                "options": list(report["options"]),
                "versions": [key for key in report["versions"] if key != "distributed"],
                "phase": list(report["phases"][0]) if report["phases"] else [],
            }
        flags = ("--method", "--algorithm", "--format", "--layout", "--symmetrize")
        interface = {
            "names": {name: describe(name) for name in sahn_ooc.__all__},
            "commands": command_line(),
            "choices": {flag: choices(flag) for flag in flags},
            "results": {
                "info": list(sahn_ooc.info("y.npy")),
                "to_hclust": list(sahn_ooc.to_hclust(np.load("Z.npy"))._fields),
            },
        }
    write_json("interface.json", interface, depth=4)
    write_json("reports.json", reports, depth=2)


def write_json(name, value, depth):
    """One line for each entry that lies `depth` dictionaries deep."""

    def text(value, level):
        if level == depth or not (value and isinstance(value, dict)):
            return json.dumps(value)
        margin = "\n" + " " * level
        entries = (f"{margin} {json.dumps(k)}: {text(v, level + 1)}" for k, v in value.items())
        return "{" + ",".join(entries) + margin + "}"

    (VERSION_1 / name).write_text(text(value, 0) + "\n")


if __name__ == "__main__":
    VERSION_1.mkdir()
    (VERSION_1 / ".gitattributes").write_text("* -text\n")
    warnings.filterwarnings("ignore", ".*(rounding noise|take RAM)")
    write_files()
    write_interface()
    with mock.patch("os.fsync"):
        write_checkpoints()
