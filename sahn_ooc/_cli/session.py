"""What surrounds a long command: log lines, the checkpoint folder and its signals."""

import argparse
import logging
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import sahn_ooc


@contextmanager
def listening(handler: logging.Handler) -> Iterator[None]:
    logger = logging.getLogger("sahn_ooc")
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _log_lines() -> logging.Handler:
    """Progress for a log file. A phase of under a second is not worth a line."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    handler.addFilter(lambda record: getattr(record, "phase", {}).get("seconds", 1) >= 1)
    return handler


@contextmanager
def session(arguments: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """Yield the resource keywords for library calls.

    Write the outputs inside the block: leaving it without an error removes the saved work.
    """
    bars = sys.stderr.isatty() if arguments.progress is None else arguments.progress
    keywords = {
        "memory": arguments.memory,
        "scratch": arguments.scratch,
        "threads": arguments.threads,
        "progress": bars and not arguments.quiet,
    }
    with ExitStack() as stack:
        if not (bars or arguments.quiet or arguments.progress is False):
            stack.enter_context(listening(_log_lines()))
        if getattr(arguments, "checkpoint", None) is not None:
            keywords["checkpoint"] = stack.enter_context(
                sahn_ooc.Checkpoint(
                    arguments.checkpoint,
                    every=arguments.checkpoint_every,
                    signals=(signal.SIGTERM, signal.SIGUSR1),
                )
            )
        elif getattr(arguments, "checkpoint_every", None) is not None:
            raise sahn_ooc.InputError("--checkpoint-every needs --checkpoint DIR")
        yield keywords
