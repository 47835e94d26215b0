"""The DISTANCES block of a NEXUS file, with the names of its TAXA block."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._errors import InputError
from sahn_ooc._matrix.matrix import Matrix
from sahn_ooc._runtime.job import Job
from sahn_ooc._sources.options import ReadOptions
from sahn_ooc._sources.text.bracketed import BracketedRows, checked_count, next_text
from sahn_ooc._sources.text.budget import label_memory, require
from sahn_ooc._sources.text.forms import BLANKS, MAX_POINTS, Shape, TableForm
from sahn_ooc._sources.text.scanner import Scanner, shown
from sahn_ooc._sources.text.stream import Text
from sahn_ooc._sources.text.tables import import_table

SIGNATURE = re.compile(rb"(?i)\s*#nexus(\s*\n|\s*\[|\s+begin\b)")
_TOKEN = re.compile(rb"""\s*('(?:[^']|'')*'|"[^"]*"|;|[^\s;]+)""")
_SETTING = re.compile(rb"(no\s*)?(\w+)(?:\s*=\s*(\S+))?")
_ANOTHER_MATRIX = re.compile(rb"(?i)\bbegin\s+distances\b")
# A DATA block stands in for a TAXA block, but its FORMAT is that of its sequences.
_COMMANDS = {
    b"taxa": (b"taxlabels", b"dimensions", b"format"),
    b"distances": (b"taxlabels", b"dimensions", b"format"),
    b"data": (b"taxlabels", b"dimensions"),
}
_SHAPES = {
    (b"lower", True): Shape.LOWER_DIAGONAL,
    (b"lower", False): Shape.LOWER,
    (b"upper", True): Shape.UPPER_DIAGONAL,
    (b"upper", False): Shape.UPPER,
    (b"both", True): Shape.SQUARE,
}


@dataclass
class _Header:
    taxa: list[bytes] = field(default_factory=list)
    settings: dict[bytes, bytes] = field(default_factory=dict)
    """Those of DIMENSIONS and FORMAT, in lower case. NOLABELS is labels=no."""
    rest: bytes = b""
    """What follows MATRIX on its line."""

    def is_on(self, setting: bytes, default: bytes = b"yes") -> bool:
        return self.settings.get(setting, default) not in (b"no", b"false")


def open_matrix(text: Text, options: ReadOptions, job: Job) -> Matrix:
    with text.preview() as chunks:
        scanner = Scanner(chunks, text.name, *BLANKS)
        header = _read_header(scanner, job)
        form = _form(header, scanner)
    return import_table(text, form, options, job, lambda lines, form: _Rows(lines, form, header))


def _unquoted(token: bytes) -> bytes:
    is_quoted = len(token) > 1 and token[0] == token[-1] and token[0] in b"'\""
    return token[1:-1].replace(b"''", b"'") if is_quoted else token


def _tokens(scanner: Scanner) -> Iterator[re.Match[bytes]]:
    while text := next_text(scanner):
        yield from _TOKEN.finditer(text)


def _read_header(scanner: Scanner, job: Job) -> _Header:
    """Read through the word MATRIX of the first DISTANCES block."""
    header, block, tokens = _Header(), b"", _tokens(scanner)
    next(tokens)
    for first in tokens:
        command = first[1].lower()
        if block == b"distances" and command == b"matrix":
            header.rest = first.string[first.end() :].strip()
            return header
        is_wanted = command == b"begin" or command in _COMMANDS.get(block, ())
        words, memory = [], 0
        for token in tokens if command != b";" else ():
            if token[1] == b";":
                break
            if is_wanted:
                words.append(_unquoted(token[1]))
                memory += label_memory(token[1])
                require(job, memory, f"hold the labels of {scanner.name}", len(words))
        if command in (b"begin", b"end", b"endblock"):
            block = b"".join(words).lower()
        elif command == b"taxlabels" and is_wanted:
            header.taxa = words
            if block == b"taxa":
                checked_count(scanner, header.settings.get(b"ntax", b""), len(words), "NTAX")
        else:
            for negation, key, value in _SETTING.findall(b" ".join(words).lower()):
                header.settings[key] = b"no" if negation else value or b"yes"
    raise InputError(
        f"{scanner.name} is NEXUS, but has no MATRIX in a DISTANCES block. Check whether it is "
        "truncated. If it holds sequences or trees, compute distances from them first"
    )


def _form(header: _Header, scanner: Scanner) -> TableForm:
    settings, labelled = header.settings, header.is_on(b"labels")
    shape = _SHAPES.get((settings.get(b"triangle", b"lower"), header.is_on(b"diagonal")))
    if shape is None or header.is_on(b"interleave", b"no") or settings.get(b"labels") == b"right":
        raise scanner.error(
            "this matrix is interleaved, has its labels on the right, or is a square without its "
            "diagonal. Write it as a plain triangle or square"
        )
    stated, listed = settings.get(b"ntax", b""), len(header.taxa)
    # A block whose rows have labels may cover only some of the taxa.
    is_subset = labelled and stated.isdigit() and int(stated[:19]) < listed
    n = checked_count(scanner, stated, 0 if is_subset else listed, "NTAX")
    if n > MAX_POINTS:
        raise scanner.error(f"NTAX is {n}, and the limit is {MAX_POINTS:,}. Check the count")
    names = None if labelled else tuple(header.taxa) or None
    return TableForm(BLANKS, shape, n, labelled, scanner.line, names=names)


def _key(name: bytes) -> bytes:
    """NEXUS ignores case, and reads an underscore as a blank."""
    return name.lower().replace(b"_", b" ")


class _Rows(BracketedRows):
    def __init__(self, scanner: Scanner, form: TableForm, header: _Header) -> None:
        missing = header.settings.get(b"missing", b"?")
        super().__init__(scanner, form, list({missing, missing.upper()}))
        # A row may give its taxon by number. Of these spellings, the later ones count for more.
        self._taxa = {b"%d" % number: name for number, name in enumerate(header.taxa, 1)}
        self._taxa |= {_key(name): name for name in header.taxa}
        self._taxa |= {name: name for name in header.taxa}
        if scanner.line == form.preamble:
            self._text = header.rest

    def read(self, values: NDArray[np.float64], row: int) -> bytes:
        label = b""
        if self._form.labelled and (token := _TOKEN.match(self._text)):
            label, self._text = _unquoted(token[1]), self._text[token.end() :]
            taxon = self._taxa.get(label) or self._taxa.get(_key(label))
            if self._taxa and taxon is None:
                raise self._scanner.error(
                    f"the row {shown(label)} is not among the TAXLABELS. Correct its name, or "
                    "the number of values in the row above"
                )
            label = taxon or label
        self._read_values(values, label)
        return label

    def finish(self) -> None:
        if not self._text:
            raise self._scanner.error(
                "the matrix lacks its closing semicolon. Check whether the file is truncated"
            )
        text = self._text
        while text:
            if _ANOTHER_MATRIX.search(text):
                raise self._scanner.error("a second DISTANCES block begins. Keep the one you want")
            text = next_text(self._scanner)
