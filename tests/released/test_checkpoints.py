"""Checkpoints that release 1 left behind, stopped in every stage, are continued and not redone."""

import json
import os
import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest

import sahn_ooc
from tests.released.jobs import VERSION_1, WORK, pinned, run

pytestmark = pytest.mark.filterwarnings("ignore:.*rounding noise")

CASES = pinned("checkpoints.json")
UNPACKED_NS = 10**18
"""The modification time of a file that nothing has written to since it was unpacked."""


@pytest.fixture
def unpack(tmp_path, monkeypatch):
    """Recreate a stopped job in the current folder. Returns its uninterrupted values and labels."""
    monkeypatch.chdir(tmp_path)

    def unpack(name, same_times=True):
        job = CASES[name]["job"]
        if job.get("as") == "dask":
            pytest.importorskip("dask.array")
        if "python" in job and tuple(job["python"]) != sys.version_info[:2]:
            pytest.skip("a metric is known by its bytecode, which differs in this Python")
        with tarfile.open(VERSION_1 / "checkpoints" / f"{name}.tar.xz") as archive:
            for member in archive:
                Path(member.name).parent.mkdir(parents=True, exist_ok=True)
                Path(member.name).write_bytes(archive.extractfile(member).read())
        facts = json.loads(Path("facts.json").read_text())
        fill_in_place(Path(WORK, "sahn-ooc.write.state"))
        if same_times:
            supply_times(monkeypatch, facts["times"])
        # Release 1 kept the "# " of np.savetxt's header in the first label.
        labels = facts["labels"] and [label.removeprefix("# ") for label in facts["labels"]]
        return np.load("expected.npy"), labels

    return unpack


def supply_times(monkeypatch, times):
    """A checkpoint knows a file by its times of modification and change. No call sets the last."""
    by_inode = {}
    for path, (modified, changed) in times.items():
        os.utime(path, ns=(UNPACKED_NS, UNPACKED_NS))
        status = os.stat(path)
        by_inode[status.st_dev, status.st_ino] = {"st_mtime_ns": modified, "st_ctime_ns": changed}

    def with_times(stat):
        def patched(*arguments, **keywords):
            status = stat(*arguments, **keywords)
            then = by_inode.get((status.st_dev, status.st_ino))
            if then is None or status.st_mtime_ns != UNPACKED_NS:
                return status
            _, (sequence, named) = status.__reduce__()
            return os.stat_result(sequence, named | then)

        return patched

    for name in ("stat", "fstat", "lstat"):
        monkeypatch.setattr(os, name, with_times(getattr(os, name)))


def fill_in_place(state):
    """A writer's state holds its output's absolute path, and a sealed store's inode."""
    if not state.exists():
        return
    with zipfile.ZipFile(state) as archive:
        header = json.loads(archive.read("header.json"))
    values = header["values"]
    identity = values["checkpoint"]["identity"]
    output = identity["output"] = identity["output"].format(folder=os.path.realpath("."))
    if "sealed" in values:
        store = output if os.path.exists(output) else f"{output}.sahn-ooc.partial"
        status = os.stat(store)
        values["sealed"] = values["sealed"].format(inode=status.st_ino)
        if os.path.isdir(store):
            # A folder's size and time come from the file system, not from the archive.
            values["sealed"] = f"{status.st_ino}:{status.st_size}:{status.st_mtime_ns}"
    with zipfile.ZipFile(state, "w") as archive:
        archive.writestr("header.json", json.dumps(header))


def assert_finished(outcome, values, labels):
    assert outcome.resumed
    np.testing.assert_array_equal(outcome.values, values, strict=True)
    assert outcome.values.tobytes() == values.tobytes()
    assert outcome.labels == labels
    assert not os.listdir(WORK)
    assert not list(Path().glob("*.sahn-ooc.*"))


@pytest.mark.parametrize("name", CASES)
def test_the_same_job_continues_where_it_stopped(unpack, name):
    case, expected = CASES[name], unpack(name)
    outcome = run(case["job"], checkpoint=WORK, memory=case["memory"], threads=1)
    assert_finished(outcome, *expected)
    assert case["phase"] in (None, *(phase["name"] for phase in outcome.phases))
    for phase in outcome.phases:
        if phase["name"] in case["skips"]:
            assert phase["resumed_at"] == phase["total"], phase
        assert phase["resumed_at"] >= case["resumes_at"].get(phase["name"], 0), phase


@pytest.mark.parametrize("name", CASES)
def test_it_finishes_with_another_budget_and_more_threads(unpack, name):
    expected = unpack(name)
    assert_finished(run(CASES[name]["job"], checkpoint=WORK, memory="256M", threads=2), *expected)


@pytest.mark.parametrize(
    "name", ["spanning-npy", "spanning-hdf5", "spanning-zarr", "table-square", "convert-npy"]
)
def test_an_input_with_other_times_is_refused(unpack, name):
    unpack(name, same_times=False)
    with pytest.raises(sahn_ooc.CheckpointError):
        run(CASES[name]["job"], checkpoint=WORK)


def test_every_archive_is_tested():
    archives = (VERSION_1 / "checkpoints").iterdir()
    assert {path.name.removesuffix(".tar.xz") for path in archives} == CASES.keys()
