import numpy as np


def points(n, dimensions=3, seed=0):
    return np.random.default_rng(seed).normal(size=(n, dimensions))


def tasks_run(client):
    """How many tasks have finished so far, by the words in their keys."""

    def count(dask_scheduler):
        return {
            name: prefix.state_counts["memory"]
            for name, prefix in dask_scheduler.task_prefixes.items()
        }

    return client.run_on_scheduler(count)
