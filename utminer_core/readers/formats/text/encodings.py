"""Bytes to text: the one place that knows encodings and line ends."""

import codecs
import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from utminer_core.arrow import texts_from
from utminer_core.readers import limits
from utminer_core.readers.parsed import FATAL, UNDECODABLE

BLOCK_BYTES = 2 * limits.MIB
TOO_LONG = f"the line is longer than the limit of {limits.LINE_BYTES >> 20} MiB"
NOT_TEXT = "a NUL byte: this is not text, or it needs --encoding"
# In a shop's file a lone 0xA3 is the £ of an amount. The detector would take it for a Polish Ł.
_POUND_SIGN = re.compile(rb"(?<![A-Za-z\x80-\xff])\xa3(?![A-Za-z\x80-\xff])")
# The detector's names are those of the web, where each stands for a larger set than in Python.
_WINDOWS_NAMES = {"Shift_JIS": "cp932", "EUC-KR": "cp949", "GBK": "gb18030", "Big5": "cp950"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class UnreadableText(Exception):
    """Text that cannot be read on.

    It is raised with a kind of finding, a line counted from the last whole block, and a text.
    """


def undecodable(block: bytes, line: int) -> UnreadableText:
    """The error for bytes that failed to decode, with the code page that would fit as its text."""
    return UnreadableText(UNDECODABLE, line, _code_page(block) or "")


def detect_encoding(head: bytes) -> tuple[str, bool]:
    """The encoding, and whether it is certain. ASCII so far counts as uncertain UTF-8."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, True
    even, odd = head[0:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > len(head[:2000]) / 5 > min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le", True
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
        return "utf-8", not head.isascii()
    except UnicodeDecodeError:
        legacy = _code_page(head)
        return legacy or "utf-8", not legacy


def _code_page(sample: bytes) -> str | None:
    """The code page of bytes that are not UTF-8; None if they are UTF-8 with some damage."""
    from chardetng_py import EncodingDetector

    as_utf8 = sample.decode("utf-8", "replace")
    damaged = as_utf8.count("\ufffd")
    if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) - damaged >= damaged:
        return None
    # The sample may end inside a letter, which the detector must not hold against a code page.
    (detector := EncodingDetector()).feed(_POUND_SIGN.sub(b"", sample), last=False)
    name = detector.guess(tld=None, allow_utf8=False)
    return codecs.lookup(_WINDOWS_NAMES.get(name, name)).name


def keeps_ascii(encoding: str) -> bool:
    """Can lines be cut at a newline byte and decoded apart?"""
    return not encoding.startswith(("utf-16", "utf-32", "utf-7", "iso2022", "hz")) and (
        b"\r\n".decode(encoding, "replace") == "\r\n"
    )


def utf8_blocks(chunks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    """Whole lines in UTF-8, each ended by a bare newline."""
    if not keeps_ascii(encoding):
        chunks, encoding = _transcoded(chunks, encoding), "utf-8"
    rest = b""
    for chunk in chunks:
        # A last carriage return may be half of a line end.
        end = chunk.rfind(b"\n") + 1
        end = max(end, chunk.rfind(b"\r", end, -1) + 1)
        if len(rest) + len(chunk) > limits.LINE_BYTES and not re.search(
            b"[\r\n]", (rest + chunk)[: limits.LINE_BYTES + 1]
        ):
            raise UnreadableText(FATAL, 1, TOO_LONG)
        if end:
            yield _decoded(b"".join([rest, memoryview(chunk)[:end]]), encoding)
            rest = chunk[end:]
        elif chunk and rest.endswith(b"\r"):
            yield _decoded(rest, encoding)
            rest = chunk
        else:
            rest += chunk
    if rest:
        yield _decoded(rest + b"\n", encoding)


def _decoded(block: bytes, encoding: str) -> bytes:
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if block.endswith(b"\x1a\n"):  # DOS ends files with Ctrl-Z
        block = block[:-2] + b"\n"
    if b"\0" in block:
        line = block.count(b"\n", 0, block.index(b"\0")) + 1
        raise UnreadableText(FATAL, line, NOT_TEXT)
    if block.isascii() or (encoding == "utf-8" and _is_utf8_without_marks(block)):
        return block
    try:
        text = block.decode(encoding)
    except UnicodeDecodeError as error:
        line = block.count(b"\n", 0, error.start) + 1
        raise undecodable(block, line) from None
    # Joined files carry a byte-order mark at the start of each part.
    return text.removeprefix("\ufeff").replace("\n\ufeff", "\n").encode()


def _is_utf8_without_marks(block: bytes) -> bool:
    """Is it valid UTF-8 with no byte-order mark?

    Arrow checks several times faster than Python decodes, and lets other threads run.
    """
    try:
        texts_from(np.array([0, len(block)], np.int32), np.frombuffer(block, np.uint8)).validate(
            full=True
        )
    except pa.ArrowInvalid:
        return False
    return codecs.BOM_UTF8[:1] not in block or codecs.BOM_UTF8 not in block


def _transcoded(chunks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(chunks, encoding):
            yield text.encode()
    except UnicodeError:
        raise UnreadableText(UNDECODABLE, 1, "") from None
