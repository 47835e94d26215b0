"""The entry point: picks the command, and turns errors into messages and exit statuses."""

import argparse
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import sahn_ooc
from sahn_ooc._cli import cluster, convert, cut, info, pdist, plot

COMMANDS = [cluster, info, cut, plot, convert, pdist]

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_REQUEUE = os.EX_TEMPFAIL


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sahn-ooc",
        description="Exact hierarchical clustering of distance matrices larger than RAM.",
        epilog="example:\n  sahn-ooc cluster distances.h5 -m average --memory 256M -o Z.npy\n\n"
        "Each command has its own --help.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {sahn_ooc.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        subparser = commands.add_parser(
            command.NAME,
            help=command.__doc__,
            description=command.__doc__,
            epilog=command.EXAMPLES,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.add_arguments(subparser)
        subparser.set_defaults(run=command.run)
    return parser


def _say(message: object) -> None:
    print(f"sahn-ooc: {message}", file=sys.stderr)


def _show_warning(shown: set[str], message: object, *_: Any, **__: Any) -> None:
    """Once each. Python forgets what it has shown whenever an import changes the filters."""
    if str(message) not in shown:
        shown.add(str(message))
        _say(f"warning: {message}")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", sahn_ooc.InputWarning)
            warnings.showwarning = partial(_show_warning, set())
            arguments.run(arguments)
            sys.stdout.flush()
    except sahn_ooc.Interrupted as stop:
        _say(stop)
        return EXIT_REQUEUE
    except KeyboardInterrupt:
        _say("interrupted")
        return 128 + signal.SIGINT
    except BrokenPipeError:
        # Python flushes standard output once more on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except sahn_ooc.InputError as error:
        _say(f"error: {error}")
        return EXIT_BAD_INPUT
    except MemoryError:
        _say("error: the system refused memory. Set --memory to what this job may really use")
        return EXIT_FAILED
    except OSError as error:
        _say(f"error: {error}")
        return EXIT_FAILED
    return 0
