"""`--scheduler`, against a scheduler and a worker that Dask's own commands have started."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import numpy as np
from numpy.testing import assert_array_equal

import sahn_ooc
from tests.distributed.helpers import points
from tests.support import child_environment, run_cli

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


def test_a_scheduler_and_a_worker_started_separately(tmp_path, scratch):
    X, file = points(300), tmp_path / "scheduler.json"
    np.save(tmp_path / "x.npy", X)
    with ExitStack() as stack:
        scheduler = stack.enter_context(dask_command(tmp_path, "scheduler", "--port", "0"))
        stack.enter_context(dask_command(tmp_path, "worker", "--nthreads", "2", "--no-nanny"))
        while not (file.exists() and file.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(file.read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        run_cli("pdist", "x.npy", "d.zarr", "--scheduler", "scheduler.json", cwd=tmp_path)
        result = run_cli(
            *("cluster", "d.zarr", "-m", "average", "-o", "Z.npy", "--memory", "8M"),
            *("--scheduler", address, "--scratch", scratch),
            cwd=tmp_path,
        )
    assert_array_equal(np.load(tmp_path / "Z.npy"), sahn_ooc.linkage(X, "average"))
    assert result.peak < (8 + 150) << 20
