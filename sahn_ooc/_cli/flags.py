"""Flags that several commands share. Each is named after the keyword it sets."""

import argparse
from typing import Any

_INPUT_KEYWORDS = (
    "dataset",
    "layout",
    "dtype",
    "offset",
    "column",
    "columns",
    "where",
    "duplicates",
    "labels",
    "keep",
    "exclude",
    "sort_labels",
    "similarity",
    "missing",
    "na_value",
    "ignore_diagonal",
    "clip_negative",
    "format",
    "symmetrize",
    "encoding",
)


def int_or_name(text: str) -> int | str:
    try:
        return int(text)
    except ValueError:
        return text


def add_input_flags(parser: argparse.ArgumentParser, *, dtype_flag: str = "--dtype") -> None:
    """`dtype_flag` frees --dtype in a command where it means the type to write."""
    add = parser.add_argument_group("reading the input").add_argument
    add("--format", help="override recognition by content")
    add("--dataset", metavar="NAME", help="the array to use in an HDF5 file or Zarr group")
    add("--layout", help="condensed (SciPy's order), lower or square; needed for raw binary")
    add(dtype_flag, dest="dtype", help="type of raw binary values, such as float32 or '>f8'")
    add("--offset", type=int, default=0, metavar="BYTES", help="skip a raw binary file's header")
    add("--column", type=int_or_name, metavar="K", help="which value of a pair: from 0, or by name")
    add(
        "--columns",
        metavar="NAMES",
        help="a pair list's A,B,VALUE, or observations' LABEL,X,Y,...: by name, or fields from 0",
    )
    add(
        "--where",
        action="append",
        metavar="TEST",
        help="keep only the pairs that pass a test such as 'qcov>=50'; may be repeated",
    )
    add("--duplicates", metavar="RULE", help="first, min, max or mean of a repeated pair")
    add("--labels", metavar="FILE", help="the points' names, one per line")
    add("--similarity", type=float, metavar="S", help="read a value v as the distance 1 - v/S")
    add("--missing", type=float, metavar="D", help="the distance of absent and NaN pairs")
    add("--na-value", type=float, metavar="V", help="a number that means unknown: --na-value=-1")
    add("--ignore-diagonal", action="store_true", help="accept any value on the diagonal")
    add("--clip-negative", action="store_true", help="read negative distances as 0")
    add("--symmetrize", metavar="RULE", help="mean, min or max of a pair's two distances")
    add("--encoding", metavar="NAME", help="code page of text that is not Unicode, such as cp1252")
    add_selection_flags(parser)


def add_selection_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("choosing points").add_argument
    add("--keep", metavar="FILE", help="only these labels: a list, or a table's first column")
    add("--exclude", metavar="FILE", help="all but these labels")
    add("--sort-labels", action="store_true", help="order points by label, which settles ties")


def listed_files(arguments: argparse.Namespace) -> list[str | None]:
    """The files of labels that a command reads, which no output may replace."""
    return [getattr(arguments, name, None) for name in ("labels", "keep", "exclude")]


def input_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in _INPUT_KEYWORDS}


def add_method_flags(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("clustering")
    add = group.add_argument
    add(
        "-m",
        "--method",
        default="single",
        help="single (the default), complete, average, weighted, ward, centroid, median; "
        "flexible or gaverage; or R's ward.D, ward.D2, mcquitty",
    )
    add("--beta", type=float, metavar="B", help="for flexible (default: -0.25) and gaverage (-0.1)")
    add(
        "--algorithm",
        default="auto",
        help="auto (the default), mst, slink, prim, nn_chain, generic, contract, sparse; "
        "or vector, which clusters --observations with no matrix",
    )
    add(
        "--neighbours",
        type=int,
        metavar="K",
        help="for contract and vector: the nearest that each point lists",
    )
    return group


def method_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in ("algorithm", "beta", "neighbours")}


def add_resource_flags(parser: argparse.ArgumentParser, *, checkpoint: bool = True) -> None:
    add = parser.add_argument_group("resources").add_argument
    add("--memory", metavar="SIZE", help="budget such as 256M or 2G (default: fit the allocation)")
    add("--scratch", metavar="DIR", help="folder for working files (default: $TMPDIR)")
    add("--threads", type=int, metavar="N", help="default: the CPUs of the allocation")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="progress bars (default: on a terminal, and log lines elsewhere)",
    )
    add("-q", "--quiet", action="store_true", help="no progress; warnings and errors still appear")
    add("--report", metavar="FILE", help="record versions, options, timings and peaks as JSON")
    if checkpoint:
        add("--checkpoint", metavar="DIR", help="save work here; the same command then resumes")
        add("--checkpoint-every", type=float, metavar="SECONDS", help="default: 300")
