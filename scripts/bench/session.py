"""What a suite works with: its options, data files, measured cases and table of results."""

import argparse
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from scripts.bench import answers, report
from scripts.bench.data import DataSet, Floats, write_compressed, write_npy
from scripts.bench.measure import OURS, Case, Measurement, measure
from scripts.bench.report import Target
from scripts.bench.worker import TREE_FILE

GRIDS = ("short", "targets", "full")
ALLOWANCE = 150 << 20
"""Resident memory that is promised to suffice on top of a budget."""

T = TypeVar("T")


class Session:
    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        """`folder` takes the data files and the scratch."""
        self.options = options
        self.folder = folder
        self.output: Path = options.output
        self.threads: int = options.threads
        self.failures: list[str] = []
        self._measured: dict[Case, Measurement] = {}
        self._trees: dict[tuple[DataSet, str | None, bool], list[tuple[Case, Floats]]] = {}
        self._files: dict[Path, DataSet] = {}
        self._suite: dict[str, Any] = {}

    def by_grid(self, short: T, targets: T, full: T | None = None) -> T:
        """The value for the chosen grid. The full one defaults to that of the targets."""
        return (short, targets, targets if full is None else full)[GRIDS.index(self.options.grid)]

    def sizes(self, *by_grid: Sequence[int]) -> Sequence[int]:
        return self.options.sizes or self.by_grid(*by_grid)

    def methods(self, *by_grid: Sequence[str]) -> Sequence[str]:
        return self.options.methods or self.by_grid(*by_grid)

    def data_sets(self, *by_grid: Sequence[str]) -> Sequence[str]:
        return self.options.data_sets or self.by_grid(*by_grid)

    def memory(self, *by_grid: int) -> int:
        return self.options.memory or self.by_grid(*by_grid)

    def begin(self, name: str, description: str) -> None:
        print(f"\n{name}: {description.splitlines()[0]}", file=sys.stderr)
        self._suite = report.new_suite(name, description, self.options.grid)

    def note(self, text: str) -> None:
        print(f"  {text}", file=sys.stderr)
        self._suite["notes"].append(text)
        self._save()

    def row(self, case: str, figure: float, target: Target | None, details: dict[str, Any]) -> None:
        """Add a line to the suite's table: `figure` is what `target` bounds."""
        row = report.new_row(case, figure, target, details)
        print("  " + " | ".join(report.cells_of(row).values()), file=sys.stderr)
        self._suite["rows"].append(row)
        self._save()

    def path_of(self, data: DataSet, storage: str = "npy") -> Path:
        return self.folder / f"{data}.{'npy' if storage == 'ram' else storage}"

    def file(self, data: DataSet, storage: str = "npy") -> Path:
        """The data set's file, written now unless it exists. Those of other data sets go."""
        path = self.path_of(data, storage)
        if not path.exists():
            self.remove_files(keep=data)
            draft = path.with_suffix(".draft")
            self._files[draft] = data
            if path.suffix == ".npy":
                write_npy(data, draft)
            elif storage == "points":
                with open(draft, "wb") as file:
                    np.save(file, np.asarray(data.points))
            else:
                write_compressed(self.file(data), storage, draft)
            draft.rename(path)
            if not self.options.keep_data:
                self._files[path] = data
        return path

    def remove_files(self, keep: DataSet | None = None) -> None:
        for path in [path for path, data in self._files.items() if data != keep]:
            del self._files[path]
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)

    def run(self, case: Case, timeout: float | None = None) -> Measurement:
        """Measure a case, once in a run, and check its answer and its budget.

        A `timeout` of the suite's own marks a case that may be too slow without being a failure.
        """
        if case not in self._measured:
            path = self.file(case.data, case.storage)
            result = measure(case, path, self.folder, timeout or self.options.timeout)
            if not result.failure and case.method is not None:
                result.answer = self._check_answer(case, np.load(self.folder / TREE_FILE))
            if result.answer.startswith(answers.WRONG):
                result.failure = result.answer
            elif case.memory and result.peak_memory > case.memory + ALLOWANCE:
                result.failure = "over the memory budget"
            if result.failure and not (timeout and result.failure.startswith("stopped")):
                self.failures.append(f"{case}: {result.failure}")
            self._measured[case] = result
        record = {**asdict(case), **asdict(self._measured[case])}
        if record not in self._suite["measurements"]:
            self._suite["measurements"].append(record)
            self._save()
        return self._measured[case]

    def times_in_turns(self, rivals: Mapping[str, Case], turns: int) -> dict[str, list[float]]:
        """The rivals take turns, so that a slow spell of the machine falls on them all.

        Their order rotates, since what memory costs can depend on the process that freed it.
        """
        times: dict[str, list[float]] = {name: [] for name in rivals}
        names = list(rivals)
        for turn, place in product(range(turns), range(len(names))):
            name = names[(turn + place) % len(names)]
            times[name].append(self.run(replace(rivals[name], turn=turn)).seconds)
        return times

    def best_times(self, rivals: Mapping[str, Case], turns: int) -> dict[str, float]:
        return {name: min(times) for name, times in self.times_in_turns(rivals, turns).items()}

    def _check_answer(self, case: Case, tree: Floats) -> str:
        earlier = self._trees.setdefault((case.data, case.method, case.storage == "points"), [])
        verdicts = [answers.compare(case, tree, *other) for other in earlier]
        earlier.append((case, tree))
        if verdicts:
            return min(verdicts, key=lambda text: (answers.WRONG not in text, "unchecked" in text))
        if case.program != OURS:
            return "reference"
        if case.data.points is None or case.data.has_ties:
            return "unchecked"
        return answers.recompute(tree, case.data.points, str(case.method))

    def _save(self) -> None:
        report.save(self.output, self._suite)

    def finish(self) -> None:
        report.plot_targets(self.output, self._suite)
        self._save()
