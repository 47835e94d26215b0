"""The results: SUITE.json and SUITE.png for each suite, and results.md for all in the folder."""

import json
import math
import operator
import os
import platform
import time
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

_RELATIONS = {"≥": operator.ge, "≤": operator.le, ">": operator.gt, "<": operator.lt}
_PACKAGES = ("numpy", "scipy", "fastcluster", "h5py", "zarr")


class Target(NamedTuple):
    relation: str
    """One of ≥ ≤ > <."""
    bound: float
    unit: str = "\N{MULTIPLICATION SIGN}"


def total_ram() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def number(value: float) -> str:
    """Three significant digits, with no exponent."""
    if not math.isfinite(value):
        return "-"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value)))) if value else 0}f}"


def duration(seconds: float) -> str:
    return f"{number(seconds * 1000)} ms" if seconds < 0.1 else f"{number(seconds)} s"


def mebibytes(size: float) -> str:
    return f"{size / 2**20:,.0f} MiB" if math.isfinite(size) else "-"


def _machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in _PACKAGES)
    return (
        f"{models[0] if models else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"{total_ram() / 2**30:.1f} GiB; Python {platform.python_version()}, {versions}"
    )


def new_suite(name: str, description: str, grid: str) -> dict[str, Any]:
    return {
        "version": 1,
        "name": name,
        "description": " ".join(description.split()),
        "grid": grid,
        "started": time.strftime("%Y-%m-%d %H:%M:%S"),
        "machine": _machine(),
        "notes": [],
        "rows": [],
        "measurements": [],
    }


def new_row(
    case: str, figure: float, target: Target | None, details: dict[str, Any]
) -> dict[str, Any]:
    return {
        "case": case,
        "details": {name: str(value) for name, value in details.items()},
        "figure": figure,
        "target": target and target._asdict(),
        "met": target and bool(_RELATIONS[target.relation](figure, target.bound)),
    }


def cells_of(row: dict[str, Any]) -> dict[str, str]:
    cells = {"Case": row["case"], **row["details"], "Result": number(row["figure"])}
    if target := row["target"]:
        cells["Result"] += target["unit"]
        cells["Target"] = f"{target['relation']} {round(target['bound'], 2):g}{target['unit']}"
        cells["Verdict"] = "met" if row["met"] else "**missed**"
    return cells


def _measurement_cells(record: dict[str, Any]) -> dict[str, str]:
    data = record["data"]
    program = [record["program"], record["algorithm"]][: 1 + (record["algorithm"] != "auto")]
    return {
        "Data": f"{data['name']}, {data['n']:,}, {data['dtype']}",
        "Method": record["method"] or "",
        "Program": " ".join(program),
        "From": record["storage"] + ("" if record["cache"] == "warm" else f", {record['cache']}"),
        "Budget": mebibytes(record["memory"]) if record["memory"] else "",
        "Threads": str(record["threads"] or ""),
        "Time": duration(record["seconds"]),
        "CPU": duration(record["cpu_seconds"]),
        "Peak memory": mebibytes(record["peak_memory"]),
        "Scratch": mebibytes(record["scratch"]),
        "Moved": mebibytes(record["bytes_moved"]),
        "From device": mebibytes(record["device_read"]),
        "Requests": f"{record['requests']:,}",
        "Answer": f"**{record['failure']}**" if record["failure"] else record["answer"],
    }


def _table(rows: list[dict[str, str]]) -> str:
    names = list(dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row))
    lines = [names, ["---"] * len(names), *([row.get(name, "") for name in names] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _section(suite: dict[str, Any], folder: Path) -> str:
    parts = [
        f"## {suite['name']}",
        suite["description"],
        f"Grid `{suite['grid']}`, {suite['started']}. {suite['machine']}.",
        *suite["notes"],
    ]
    if suite["grid"] == "short":
        parts.append("The short grid is smaller than the sizes that the targets are set for.")
    if failed := sum(bool(record["failure"]) for record in suite["measurements"]):
        parts.append(f"**{failed} of the cases failed or were stopped: see the measurements.**")
    if suite["rows"]:
        parts.append(_table([cells_of(row) for row in suite["rows"]]))
    parts += [f"![{plot.stem}]({plot.name})" for plot in folder.glob(f"{suite['name']}.png")]
    if suite["measurements"]:
        table = _table([_measurement_cells(record) for record in suite["measurements"]])
        parts.append(f"<details><summary>Measurements</summary>\n\n{table}\n\n</details>")
    return "\n\n".join(parts)


def save(folder: Path, suite: dict[str, Any]) -> None:
    """Replace this suite's results, and keep those that other suites left in the folder."""
    # JSON has no NaN: the figures of a failed case are stored as null.
    strict = json.loads(json.dumps(suite), parse_constant=lambda _: None)
    stem = folder / suite["name"]
    stem.with_suffix(".json").write_text(json.dumps(strict, indent=1) + "\n")
    stem.with_suffix(".section").write_text(_section(suite, folder), "utf-8")
    sections = [path.read_text("utf-8") for path in sorted(folder.glob("*.section"))]
    (folder / "results.md").write_text("\n\n".join(["# Benchmark", *sections]) + "\n", "utf-8")


def plot_targets(folder: Path, suite: dict[str, Any]) -> None:
    """A bar for each row that has a target, scaled so that the targets line up."""
    from matplotlib.figure import Figure

    if not (rows := [row for row in suite["rows"] if row["target"]]):
        return
    figure = Figure(figsize=(8, 1.2 + 0.25 * len(rows)), layout="constrained")
    axes = figure.subplots()
    places = range(len(rows))
    colours = ["tab:blue" if row["met"] else "tab:orange" for row in rows]
    axes.barh(places, [row["figure"] / row["target"]["bound"] for row in rows], color=colours)
    axes.axvline(1, color="black")
    axes.set_yticks(places, [row["case"] for row in rows])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_xlabel("result over target (blue: met, orange: missed)")
    axes.set_title(suite["name"])
    figure.savefig(folder / f"{suite['name']}.png", dpi=120)
