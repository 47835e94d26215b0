"""`--scheduler`, against a scheduler and a worker that Dask's own commands have started."""

import json
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
from numpy.testing import assert_array_equal

import sahn_ooc
from tests.distributed.helpers import points
from tests.support import CLI, child_environment, run_cli

# The HTTP server starts even with no dashboard, by default on every interface.
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask_command(folder, *arguments):
    command = [sys.executable, "-m", "dask", *arguments, "--scheduler-file", "scheduler.json"]
    environment = child_environment(DASK_TEMPORARY_DIRECTORY=str(folder))
    with subprocess.Popen([*command, *LOOPBACK], cwd=folder, env=environment) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None
        time.sleep(0.05)


@contextmanager
def waiting_job(folder, scratch):
    """A job that has made its shared files, on a cluster with no workers to fill them."""
    command = [*CLI, "cluster", "x.npy", "--observations", "-m", "average", "-o", "never.npy"]
    command += ["--scheduler", "scheduler.json", "--scratch", scratch]
    environment = child_environment(DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT="4s")
    options = {"cwd": folder, "env": environment, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **options) as job:
        try:
            assert "waiting for Dask workers" in job.stderr.readline()
            assert list(scratch.iterdir())
            yield job
        finally:
            job.kill()


@contextmanager
def scheduler_in(folder):
    """Yield the process and its address."""
    file = folder / "scheduler.json"
    with dask_command(folder, "scheduler", "--port", "0") as process:
        wait_for(lambda: file.exists() and file.read_text().endswith("}"), process)
        address = json.loads(file.read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        yield process, address


def test_a_scheduler_and_a_worker_started_separately(tmp_path, scratch):
    np.save(tmp_path / "x.npy", X := points(300))
    with (
        scheduler_in(tmp_path) as (_, address),
        dask_command(tmp_path, "worker", "--nthreads", "2", "--no-nanny"),
    ):
        run_cli("pdist", "x.npy", "d.zarr", "--scheduler", "scheduler.json", cwd=tmp_path)
        result = run_cli(
            *("cluster", "d.zarr", "-m", "average", "-o", "Z.npy", "--memory", "8M"),
            *("--scheduler", address, "--scratch", scratch),
            cwd=tmp_path,
        )
    assert_array_equal(np.load(tmp_path / "Z.npy"), sahn_ooc.linkage(X, "average"))
    assert result.peak < (8 + 150) << 20


def test_a_job_that_is_terminated_or_loses_its_scheduler_leaves_no_files(tmp_path, scratch):
    np.save(tmp_path / "x.npy", points(300))
    with scheduler_in(tmp_path) as (scheduler, _):
        with waiting_job(tmp_path, scratch) as job:
            job.terminate()
            assert job.wait(60) == 128 + signal.SIGTERM
        assert not list(scratch.iterdir())
        with waiting_job(tmp_path, scratch) as job:
            scheduler.kill()
            errors = job.stderr.read()
            assert job.wait(60) == 1
    assert "scheduler has gone" in errors and "Traceback" not in errors
