"""Labels that come from outside the matrix."""

import os
from collections.abc import Iterable, Iterator
from typing import Any

from sahn_ooc._errors import InputError, unreadable
from sahn_ooc._runtime.job import Job
from sahn_ooc._sources.text.budget import fits, label_memory, require
from sahn_ooc._sources.text.stream import decode_label, open_text

SIDE_SUFFIX = ".labels.txt"
PLINK_SUFFIX = ".id"


def read_labels(
    source: str | os.PathLike[str] | Iterable[Any],
    encoding: str | None = None,
    job: Job | None = None,
) -> tuple[str, ...]:
    """From a sequence, from PLINK's .id file, or from a file of one label per line."""
    if not isinstance(source, str | bytes | os.PathLike):
        # A set has no order to match the points'.
        if not isinstance(source, Iterable) or isinstance(source, set | frozenset):
            raise InputError(
                f"labels= is a {type(source).__name__}. Give a list of names, or a path"
            )
        return tuple(
            each.decode(errors="replace") if isinstance(each, bytes) else str(each)
            for each in source
        )
    path = os.fsdecode(source)
    lines = list(_lines(path, encoding, job or Job()))
    if path.endswith(PLINK_SUFFIX):
        lines = _plink_samples(lines)
    first_lines: dict[str, int] = {}
    for number, label in lines:
        if first_lines.setdefault(label, number) != number:
            raise InputError(
                f"{path}, line {number}: {label!r} is a duplicate of the label on line "
                f"{first_lines[label]}. Give every point a name of its own"
            )
    return tuple(first_lines)


def _lines(path: str, encoding: str | None, job: Job) -> Iterator[tuple[int, str]]:
    number = count = memory = 0
    try:
        with open_text(path, encoding, job) as text:
            for _, lines in text.chunks():
                for line in lines.splitlines():
                    number += 1
                    if line.strip():
                        memory += label_memory(line)
                        count += 1
                        # The rest is still counted, so that the refusal names enough for all.
                        if fits(job, memory):
                            yield number, decode_label(line, path, number)
        require(job, memory, f"hold the {count} labels in {path}", count)
    except InputError:
        raise
    except OSError as error:
        raise unreadable(f"the labels in {path}", error) from None


def _plink_samples(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Each sample's own ID, or where those repeat, its family's and its own joined by "_"."""
    if lines and lines[0][1].startswith(("#FID", "#IID")):
        lines = lines[1:]
    samples = [(number, line.split()[:2]) for number, line in lines]
    are_distinct = len({ids[-1] for _, ids in samples if ids}) == len(samples)
    return [(number, ids[-1] if are_distinct else "_".join(ids)) for number, ids in samples]


def side_labels(path: str, n: int) -> tuple[str, ...] | None:
    """The labels that sourmash and `convert` write beside a .npy file, exactly as they stand."""
    side = path + SIDE_SUFFIX
    try:
        with open(side, encoding="utf-8", newline="") as file:
            content = file.read()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise unreadable(f"the labels in {side}", error) from None
    except UnicodeDecodeError:
        raise InputError(
            f"{side} is not UTF-8. Give it as labels= (--labels) with its encoding= (--encoding)"
        ) from None
    ending = "\r\n" if content.count("\r\n") == content.count("\n") else "\n"
    labels = content.removeprefix("\ufeff").split(ending)
    if not labels[-1]:
        labels.pop()
    return check_count(side, labels, path, n)


def check_count(side: str, labels: Iterable[str], path: str, n: int) -> tuple[str, ...]:
    labels = tuple(labels)
    if len(labels) != n:
        raise InputError(
            f"{path} has {n} points, but {side} beside it has {len(labels)} labels. Correct or "
            "remove that file, or give labels= (--labels)"
        )
    return labels
