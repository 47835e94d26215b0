"""Signs that values are similarities, where no diagonal settles it."""

import os
import re
import warnings
from dataclasses import replace

import numpy as np

from sahn_ooc._errors import InputError, InputWarning
from sahn_ooc._matrix.findings import DIAGONAL_TOLERANCE
from sahn_ooc._matrix.store import Store
from sahn_ooc._runtime.job import Job
from sahn_ooc._sources.options import ReadOptions
from sahn_ooc._sources.text.evidence import Evidence
from sahn_ooc._sources.text.scanner import shown

_SIMILARITY = re.compile(r"[tg]?ani|aai|[pf]ident|identit(y|ies)|similarit(y|ies)|containment|pim")
# These name a similarity in some programs and its complement in others, or are loose usage.
_PERHAPS_SIMILARITY = re.compile(
    r"jaccard|tanimoto|dice|ochiai|cosine|sim|ident|pid|ibs|dst|hat|kinship|corr|correlation"
    r"|(q|t|aln)?tmscore|lddt|ani[bmu]|orthoani|pearson|spearman|d?ddh|pocp|wgrr"
)
# Above a column of values these have one meaning, but not in the name of a file.
_PERHAPS_SIMILARITY_TITLE = re.compile(r"(seq)?id|tm|cor|r|rho")
_DISTANCE = re.compile(r"(?i)dist|dissim|diverg|diff|minus|(^|[\s(])(1|100) ?-")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_LOWEST_IDENTITY, _CLOSE_IDENTITY = 25, 95
_SAMPLED_RUNS, _RUN_VALUES = 4, 64


def _word_in(text: str, *patterns: re.Pattern[str]) -> str | None:
    """The first word that matches, also within maxContainment, unless the text says "distance"."""
    if _DISTANCE.search(text):
        return None
    words = (word.lower() for word in re.findall("[A-Za-z]+", text) + _WORD.findall(text))
    return next((word for word in words if any(it.fullmatch(word) for it in patterns)), None)


def doubt_similarity(
    name: str,
    evidence: Evidence,
    options: ReadOptions,
    title: bytes = b"",
    producer: str = "",
    *,
    caption: bytes = b"",
    early: bool = False,
) -> None:
    """Refuse on a strong sign, and warn on a weak one.

    `title` is what the header calls the values, and `producer` a program that writes similarities.
    `caption` is the text above a table, which may speak of anything.
    With `early`, the import is still going on, so only a refusal by the title is given.
    """
    counts = evidence.tally.counts
    if not counts["nonzero"]:
        return
    if evidence.has_diagonal:
        if not (early or options.similarity or options.format):
            _doubt_zeroed_diagonal(name, evidence)
        return
    if options.similarity is not None:
        if not early:
            _doubt_scale(name, counts["largest"], options.similarity)
        return
    largest = counts["largest"] / (1 + DIAGONAL_TOLERANCE)
    heading, above = title.decode(errors="replace"), caption.decode(errors="replace")
    is_strong = True
    if _word_in(heading, _SIMILARITY):
        sign = f"its header calls them {shown(title)}"
    elif early or largest > 100:
        return
    elif evidence.are_percent_identities:
        sign = "its values lie between 70 and 100, like the percent identities of skani or fastANI"
    elif _DISTANCE.search(heading) or _DISTANCE.search(above):
        return
    elif word := _says_similarity(above, largest):
        sign, is_strong = f"its header says {word!r}", False
    elif _word_in(heading, _PERHAPS_SIMILARITY, _PERHAPS_SIMILARITY_TITLE):
        sign, is_strong = f"its header calls them {shown(title)}", False
    elif word := _says_similarity(os.path.basename(name), largest):
        sign, is_strong = f"its name says {word!r}", False
    elif producer and not _DISTANCE.search(os.path.basename(name)):
        sign, is_strong = f"it looks like the output of {producer}", False
    else:
        return
    message = f"{name} seems to hold similarities: {sign}. If so, give {_scale(largest)}"
    # Stating the format is the way to insist that the values are distances.
    if is_strong and options.format is None:
        raise InputError(
            f"{message}. To cluster them as distances, give format='text' (--format text)"
        )
    if not early:
        warnings.warn(message, InputWarning, stacklevel=2)


def doubt_binary_triangle(path: str, store: Store, options: ReadOptions, job: Job) -> None:
    """Warn by its names and a few of its values. Stating the format insists on distances."""
    inner_name = store.name.removeprefix(path)
    names = f"{os.path.basename(path.rstrip('/'))} {inner_name}"
    if options.format is not None or options.similarity is not None or _DISTANCE.search(names):
        return
    (length,), runs = store.shape, _SAMPLED_RUNS
    if store.chunks is not None:
        # A chunk is decoded whole, which is worth it only to confirm what a name says.
        runs = int(bool(_says_similarity(names, 0)) and job.fits(store.block_memory()))
    evidence = Evidence(path, options, None)
    for start in {run * length // runs for run in range(min(runs, length))}:
        values = store.read(((start, min(start + _RUN_VALUES, length)),))
        evidence.tally.add(values.astype(np.float64))
    # Distances in many dimensions can all lie between 70 and 100 too, but seldom end there.
    if not _says_similarity(names, 0) and evidence.tally.largest < _CLOSE_IDENTITY:
        return
    # A sample is too little for a refusal, which a stated format rules out.
    doubt_similarity(path, evidence, replace(options, format="raw"), caption=inner_name.encode())


def _doubt_zeroed_diagonal(name: str, evidence: Evidence) -> None:
    is_zero = evidence.worst_diagonal()[0] == 0
    if is_zero and evidence.are_percent_identities and evidence.tally.largest <= 100:
        warnings.warn(
            f"{name} has 0 on its diagonal, but its other values lie between 70 and 100, like "
            "percent identities. If they are, give similarity=100 (--similarity 100) and "
            "ignore_diagonal=True (--ignore-diagonal)",
            InputWarning,
            stacklevel=2,
        )


def _doubt_scale(name: str, largest: float, similarity: float) -> None:
    """Percent identities are never this low, but their complements and fractions are."""
    if similarity == 100 and largest < _LOWEST_IDENTITY:
        warnings.warn(
            f"{name} has no value above {largest:g}, which is little for similarities out of 100. "
            "Check that they are not fractions, or distances such as skani's with --distance",
            InputWarning,
            stacklevel=2,
        )


def _says_similarity(text: str, largest: float) -> str | None:
    """A word for similarities in a name or a title. Only some of them are used for percentages."""
    patterns = (_SIMILARITY, _PERHAPS_SIMILARITY) if largest <= 1 else (_SIMILARITY,)
    return _word_in(text, *patterns)


def _scale(largest: float) -> str:
    if largest > 100:
        return "the value of identical points as similarity= (--similarity)"
    scale = 1 if largest <= 1 else 100
    return f"similarity={scale} (--similarity {scale})"
