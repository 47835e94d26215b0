"""Say what memory, scratch space and I/O clustering would need."""

import argparse
import json
import textwrap
import warnings
from typing import Any

import sahn_ooc
from sahn_ooc._api.info import add_import
from sahn_ooc._cli import flags, points
from sahn_ooc._cli.session import session
from sahn_ooc._core.methods import resolve
from sahn_ooc._engines.table import engine_for
from sahn_ooc._io.meter import metering
from sahn_ooc._system.sizes import format_size

NAME = "info"
EXAMPLES = """A binary matrix is not read. Text is, so convert a large text file first.

examples:
  sahn-ooc info distances.h5 -m average --memory 2G
  sahn-ooc info distances.npy -m ward --memory 16G --checkpoint work --json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="the distances")
    parser.add_argument("--json", action="store_true", help="print JSON, with sizes in bytes")
    flags.add_method_flags(parser)
    points.add_flags(parser)
    flags.add_resource_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    method = resolve(arguments.method, arguments.beta, arguments.neighbours)
    engine_for(method, arguments.algorithm)
    with (
        session(arguments, hold_checkpoint=False) as resources,
        metering() as opening,
        points.open_input(arguments, resources) as distances,
    ):
        facts = sahn_ooc.info(
            distances,
            arguments.method,
            **flags.method_keywords(arguments),
            checkpoint=arguments.checkpoint,
            checkpoint_every=arguments.checkpoint_every,
            **resources,
        )
        add_import(facts, opening)
    print(json.dumps(facts, indent=2) if arguments.json else _table(facts))
    if facts["free_scratch"] is not None and facts["peak_scratch"] > facts["free_scratch"]:
        message = f"{facts['scratch']} has less free space than this job may need"
        warnings.warn(message, sahn_ooc.InputWarning, stacklevel=1)


def _table(facts: dict[str, Any]) -> str:
    def size(name: str) -> str:
        return "an unknown amount" if facts[name] is None else format_size(facts[name])

    scratch = f"at most {size('peak_scratch')} in {facts['scratch']}"
    if facts["usual_scratch"] < facts["peak_scratch"]:
        scratch = f"usually {size('usual_scratch')} or less, and {scratch}"
    rows = {
        "points": facts["n"],
        **({"listed pairs": facts["pairs"]} if "pairs" in facts else {}),
        "values": f"{facts['dtype']}, {facts['layout']}",
        "method": f"{facts['method']}, by {facts['algorithm']}",
        **({"neighbours": facts["neighbours"]} if "neighbours" in facts else {}),
        "threads": facts["threads"],
        "memory budget": f"{size('memory')} (the least that works is {size('least_memory')})",
        "peak memory": f"at most {size('peak_memory')}",
        "peak scratch": f"{scratch}, which has {size('free_scratch')} free",
        "expected I/O": f"up to {size('read_bytes')} read and {size('written_bytes')} written",
    }
    lines = [f"{name:15}{value}" for name, value in rows.items()]
    for name, advantage in facts["alternatives"].items():
        text = f"{'alternative':15}--algorithm {name} {advantage}"
        lines += textwrap.wrap(text, 100, subsequent_indent=15 * " ", break_on_hyphens=False)
    return "\n".join(lines)
