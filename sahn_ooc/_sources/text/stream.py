"""From a file or a pipe, however compressed and encoded, to chunks of whole lines in UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import stat
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeAlias

from sahn_ooc._errors import InputError
from sahn_ooc._io.archives import ZIP_ERRORS, system_fault
from sahn_ooc._io.input_files import file_identity
from sahn_ooc._memory.heap import keep_freed_pages
from sahn_ooc._runtime.job import Job
from sahn_ooc._sources.text import foreign, qza
from sahn_ooc._sources.text.budget import require
from sahn_ooc._system.sizes import KIB, MIB, format_size

Chunk: TypeAlias = tuple[int, bytes]
"""An offset in the decoded text, and lines that each end in a line feed."""

STANDARD_INPUT = "-"
# Small enough to stay in the cache, and for the allocator to reuse without page faults.
CHUNK_BYTES = 256 * KIB
LONGEST_LINE = 64 * MIB
# Recognition keeps several lines, and each is copied on its way to the scanner.
_MEMORY_PER_LINE_BYTE = 12
_HEAD_BYTES = 4 * KIB

_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
# UTF-32's mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32)])


def is_pipe(path: str) -> bool:
    """Whether the input can be read only once, and from its start."""
    if path == STANDARD_INPUT:
        return True
    mode = os.stat(path).st_mode
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def recognises(path: str, head: bytes) -> bool:
    """What is compressed or in an archive can only be read if it is text."""
    return head.startswith((*_DECOMPRESSORS, qza.MAGIC)) or _is_text(head)


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if len(head) >= 8 and not any(head[high::2]) and _is_text(head[low::2]):
            return encoding
    return None


def _is_text(head: bytes) -> bool:
    if _marked_encoding(head) is not None:
        return True
    controls = len(head) - len(head.translate(None, _CONTROLS))
    if b"\n" not in head and b"\r" not in head and len(head) < _HEAD_BYTES:
        return bool(head) and not controls and "\ufffd" not in head.decode(errors="replace")
    return b"\0" not in head and 50 * controls <= len(head)


class _Peeked(io.RawIOBase):
    """A stream whose first bytes can be looked at, even if it is a pipe."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self.head = self._unread = file.read(_HEAD_BYTES)

    def read(self, size: int = -1) -> bytes:
        if not self._unread:
            return self._file.read(size)
        part, self._unread = self._unread[:size], self._unread[size:]
        return part


class Text:
    """An open text. Look at its `sample`, then read its `chunks` once."""

    def __init__(self, file: Any, name: str, is_file: bool, encoding: str | None, job: Job) -> None:
        self.name = name
        self.identity = file_identity(os.fstat(file.fileno())) if is_file else None
        self.stored_size = os.fstat(file.fileno()).st_size if is_file else None
        self._modified = os.fstat(file.fileno()).st_mtime_ns if is_file else None
        self._file = file
        self._stated_encoding = encoding
        self._job = job
        self._margin = b""
        self._start()

    def rewind(self) -> bool:
        """Start afresh, or return False if the text is piped."""
        if self.identity is None:
            return False
        self._file.seek(0)
        self._start()
        return True

    def _start(self) -> None:
        file, encoding, is_file = self._file, self._stated_encoding, self.identity is not None
        self.is_sampled_whole = False
        self._sample: deque[Chunk] = deque()
        with self._reading():
            self._source = stored = _Peeked(file)
            for magic, decompress in _DECOMPRESSORS.items():
                if stored.head.startswith(magic):
                    self._source = _Peeked(decompress(stored))
            if stored.head.startswith(qza.MAGIC) and is_file:
                self._source = _Peeked(qza.open_member(file, self.name))
        self._check_kind(encoding)
        self._encoding = codecs.lookup(
            _marked_encoding(self._source.head) or encoding or "utf-8"
        ).name
        self.is_plain = is_file and self._source is stored and self._encoding == "utf-8"
        """Whether offsets in the text are offsets in the file."""
        self._unsampled = self._split(self._source, 0)

    def sample(self, size: int) -> list[Chunk]:
        """The first chunks, of `size` bytes or more unless the text ends."""
        while not self.is_sampled_whole and sum(len(lines) for _, lines in self._sample) <= size:
            if (chunk := next(self._unsampled, None)) is None:
                self.is_sampled_whole = True
            else:
                self._sample.append(chunk)
        return list(self._sample)

    @contextmanager
    def preview(self) -> Iterator[Iterator[Chunk]]:
        """The chunks, for a header of any length. Afterwards they can be read from the start."""
        yield self._kept_chunks() if self.identity is None else self.chunks()
        if self.rewind():
            self.sample(CHUNK_BYTES)

    def _kept_chunks(self) -> Iterator[Chunk]:
        count = size = 0
        while len(chunks := self.sample(size)) > count:
            require(self._job, size, f"hold the header of {self.name}, which is piped", 0)
            yield chunks[count]
            size += len(chunks[count][1])
            count += 1

    def drop_margin(self, margin: bytes) -> None:
        """From now on, give the lines that start with `margin` without it."""
        self._margin = margin
        self._sample = deque((at, self._without_margin(lines)) for at, lines in self._sample)

    def _without_margin(self, lines: bytes) -> bytes:
        margin = self._margin
        return lines.removeprefix(margin).replace(b"\n" + margin, b"\n") if margin else lines

    def head(self) -> bytes:
        """The first lines. A last one that lacks its line feed is a chunk of its own."""
        return b"".join(lines for _, lines in self.sample(CHUNK_BYTES // 2)[:2])

    def chunks(self, offset: int = 0) -> Iterator[Chunk]:
        """Only a plain text can start at an offset, which must be that of a chunk."""
        if offset:
            self._sample.clear()
            self._file.seek(offset)
            self._unsampled = self._split(self._file, offset)
        while self._sample:
            yield self._sample.popleft()
        yield from self._unsampled
        # The time of change is left out, since a chmod must not end a long import.
        now = os.fstat(self._file.fileno()) if self.identity else None
        if now and (now.st_size, now.st_mtime_ns) != (self.stored_size, self._modified):
            raise InputError(
                f"{self.name} changed while it was being read. Wait for its producer to finish"
            )

    def stored_bytes_read(self) -> int | None:
        return None if self.identity is None else self._file.tell()

    def _check_kind(self, encoding: str | None) -> None:
        head = self._source.head
        foreign.refuse_binary(self.name, head)
        if head.startswith(qza.MAGIC):
            raise InputError(
                f"{self.name} is a zip archive, which cannot be piped or compressed again. Give "
                "the archive itself, as an ordinary file"
            )
        if head and not (_is_text(head) or encoding):
            raise InputError(
                f"{self.name} is not text, and only text can be compressed or piped. Give a "
                "binary matrix as an ordinary file, with layout= and dtype= if it has no header"
            )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except UnicodeError as error:
            raise InputError(
                f"{self.name} is not valid {self._encoding} ({getattr(error, 'reason', error)}). "
                "Check whether it is truncated, and its encoding= (--encoding)"
            ) from None
        except ZIP_ERRORS as error:
            raise system_fault(error) or InputError(
                f"{self.name} is truncated or damaged ({error}). Write or copy it again"
            ) from None

    def _decoded(self, source: Any) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self._encoding)()
        while True:
            with self._reading():
                stored = source.read(CHUNK_BYTES)
                if self._encoding == "utf-8":
                    block = stored
                else:
                    block = decoder.decode(stored, final=not stored).encode()
            yield block
            if not stored:
                return

    def _split(self, source: Any, offset: int) -> Iterator[Chunk]:
        pending: list[bytes | memoryview] = []
        keep_freed_pages(16 * CHUNK_BYTES)
        for block in self._decoded(source):
            # A carriage return at the very end may be the first half of a line's end.
            cut = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1
            if cut:
                lines = b"".join([*pending, memoryview(block)[:cut]])
                yield offset, self._without_margin(_tidied(lines, offset))
                offset += len(lines)
                pending = [block[cut:]]
            else:
                pending.append(block)
            self._allow_line(sum(map(len, pending)))
        if lines := b"".join(pending):
            yield offset, self._without_margin(_tidied(lines + b"\n", offset))

    def _allow_line(self, length: int) -> None:
        if length > LONGEST_LINE:
            raise InputError(
                f"{self.name} has a line of more than {format_size(LONGEST_LINE)}, which is the "
                "limit. Check that it is a table, with a line per row"
            )
        purpose = f"read {self.name}, which has a line of {format_size(length)} or more"
        require(self._job, _MEMORY_PER_LINE_BYTE * length, purpose, 0)


def _tidied(lines: bytes, offset: int) -> bytes:
    if offset == 0:
        lines = lines.removeprefix(codecs.BOM_UTF8)
    if b"\r" in lines:
        lines = lines.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return lines


@contextmanager
def open_text(path: str, encoding: str | None, job: Job) -> Iterator[Text]:
    with ExitStack() as stack:
        if path != STANDARD_INPUT:
            yield Text(
                stack.enter_context(open(path, "rb")), path, not is_pipe(path), encoding, job
            )
        elif not hasattr(sys.stdin, "buffer") or sys.stdin.isatty():
            raise InputError("nothing is piped to standard input. Pipe text in, or give a path")
        else:
            yield Text(sys.stdin.buffer, "standard input", False, encoding, job)


def decode_label(label: bytes, name: str, line: int) -> str:
    if not label:
        raise InputError(f"{name}, line {line}: a label is empty. Give every point a name")
    try:
        return label.decode()
    except UnicodeDecodeError:
        raise InputError(
            f"{name}, line {line}: the label {label[:80]!r} is not UTF-8, and its bytes do not "
            "tell which code page it is in. State encoding= (--encoding), such as cp1252 or gbk"
        ) from None
