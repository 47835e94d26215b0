"""MEGA's distance files: commands, a line with "#" for each name, and a triangle."""

import re

from sahn_ooc._matrix.matrix import Matrix
from sahn_ooc._runtime.job import Job
from sahn_ooc._sources.options import ReadOptions
from sahn_ooc._sources.text.bracketed import BracketedRows, checked_count, next_text
from sahn_ooc._sources.text.budget import label_memory, require
from sahn_ooc._sources.text.cells import is_word
from sahn_ooc._sources.text.forms import BLANKS, Shape, TableForm
from sahn_ooc._sources.text.scanner import Scanner, shown
from sahn_ooc._sources.text.stream import Text
from sahn_ooc._sources.text.tables import import_table

SIGNATURE = re.compile(rb"(?i)\s*#mega\s*\n")
_SETTING = re.compile(rb"(?i)\b(datatype|dataformat|ntaxa|nseqs|missing)\s*=\s*([^\s;]+)")
_GROUP = re.compile(rb"[_\s]*\{[^{}]*\}$")
_SHAPES = {b"lowerleft": Shape.LOWER, b"upperright": Shape.UPPER}


def open_matrix(text: Text, options: ReadOptions, job: Job) -> Matrix:
    with text.preview() as chunks:
        form, missing = _read_header(Scanner(chunks, text.name, *BLANKS), job)
    return import_table(
        text, form, options, job, lambda scanner, form: BracketedRows(scanner, form, missing)
    )


def _read_header(scanner: Scanner, job: Job) -> tuple[TableForm, list[bytes]]:
    next_text(scanner)
    settings: dict[bytes, bytes] = {}
    is_in_command = False
    while line := next_text(scanner):
        # A description may have a line such as "# of Taxa : 6".
        if line.startswith(b"#") and not (is_in_command and line.startswith(b"# ")):
            break
        is_in_command = (is_in_command or line.startswith(b"!")) and not line.endswith(b";")
        for key, value in _SETTING.findall(line):
            settings.setdefault(key.lower(), value)
    kind = settings.get(b"datatype", b"distance")
    shape = _SHAPES.get(settings.get(b"dataformat", b"lowerleft").lower())
    if not kind.lower().startswith(b"distance") or shape is None:
        stated = kind if shape else settings[b"dataformat"]
        raise scanner.error(
            f"this MEGA file is of the kind {shown(stated)}. Export pairwise distances from MEGA, "
            "as LowerLeft or UpperRight"
        )
    names, memory, preamble = [], 0, scanner.line
    while line.startswith(b"#") and is_word(line.split()[0], BLANKS.mark):
        names += [_GROUP.sub(b"", name.strip()) for name in re.split(rb"\s#", line[1:])]
        memory += label_memory(line)
        require(job, memory, f"hold the labels of {scanner.name}", len(names))
        preamble, line = scanner.line, next_text(scanner)
    stated = settings.get(b"ntaxa") or settings.get(b"nseqs", b"")
    n = checked_count(scanner, stated if names else b"", len(names), "NTaxa")
    form = TableForm(BLANKS, shape, n, False, preamble, names=tuple(names))
    return form, [settings.get(b"missing", b"?"), b"n/c"]
