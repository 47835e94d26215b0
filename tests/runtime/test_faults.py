"""Full disks, failing disks and plain file systems, through a preloaded library."""

import os
import resource
import subprocess
from pathlib import Path

import numpy as np
import pytest

import sahn_ooc
from tests.support import euclidean, run_cli, run_python


@pytest.fixture(scope="module")
def shim(tmp_path_factory):
    library = tmp_path_factory.mktemp("shim") / "faults.so"
    source = Path(__file__).with_name("faults.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
    return str(library)


@pytest.fixture
def scenario(shim, tmp_path):
    """Runs a function of faulty.py, and returns the number of faults that it injected."""

    def run(name, *arguments):
        code = f"import sys; from tests.runtime import faulty; faulty.{name}(*sys.argv[1:])"
        preloaded = f"{os.environ.get('LD_PRELOAD', '')} {shim}"
        variables = {"LD_PRELOAD": preloaded, "FAULTS": shim, "OPENBLAS_NUM_THREADS": "1"}
        result = run_python(code, *arguments, env=variables, cwd=tmp_path)
        assert (result.returncode, result.stderr) == (0, ""), result.stderr
        return int(result.stdout)

    return run


@pytest.mark.parametrize(
    ("method", "storage", "fault"),
    [
        ("average", "compressed", "ENOSPC"),
        ("single", "npy", "EIO"),
        ("single", "npy", "kill"),
        pytest.param("average", "compressed", "kill", marks=pytest.mark.slow),
        pytest.param("centroid", "npy", "kill", marks=pytest.mark.slow),
        pytest.param("centroid", "npy", "EIO", marks=pytest.mark.slow),
    ],
)
def test_a_fault_at_each_write_and_sync_of_a_checkpoint(scenario, method, storage, fault):
    assert scenario("each_write", method, storage, fault) > 15


@pytest.mark.parametrize(
    ("folder", "storage"),
    [
        ("in", "npy"),
        pytest.param("in", "compressed", marks=pytest.mark.slow),
        ("work", "compressed"),
    ],
)
def test_a_read_error_is_named_and_leaves_the_checkpoint_usable(scenario, folder, storage):
    assert scenario("each_read", folder, storage) > 3


def test_a_full_disk_under_the_output_keeps_the_tree(scenario):
    assert scenario("full_output_disk") >= 4


def test_no_locks_no_fallocate_and_a_read_only_input(scenario):
    assert scenario("plain_file_system") >= 2


@pytest.mark.parametrize("flag", ["--scratch", "--checkpoint"])
def test_a_limit_on_file_size_fails_before_the_work(tmp_path, flag):
    np.save(tmp_path / "d.npy", euclidean(400))
    result = run_cli(
        *f"cluster d.npy -m ward --memory 600K -o Z.npy {flag} .".split(),
        status=2,
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
    )
    assert "cannot reserve" in result.stderr
    assert os.listdir(tmp_path) == ["d.npy"]


def test_a_file_system_that_reports_no_size_is_tried(tmp_path, monkeypatch):
    values = euclidean(300)
    monkeypatch.setattr(os, "statvfs", lambda _: os.statvfs_result([0] * 10))
    Z = sahn_ooc.linkage(values, "ward", memory="400K", scratch=tmp_path)
    np.testing.assert_array_equal(Z, sahn_ooc.linkage(values, "ward"))
