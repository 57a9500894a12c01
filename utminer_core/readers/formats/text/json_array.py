"""A JSON array of objects, read one object at a time.

ijson would stream it too, but refuses a whole file for one NaN, which Python's `json` writes.
"""

import codecs
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from utminer_core.readers import limits
from utminer_core.readers.formats.text import encodings
from utminer_core.readers.formats.text.json_lines import DECODER
from utminer_core.readers.parsed import FATAL

START = re.compile(r"[\s\ufeff]*\[(?=\s*[{\]])")
_SPACE = re.compile(r"\s*")
_TOO_LONG = f"the object is longer than the limit of {limits.LINE_BYTES >> 20} MiB"
_LONGEST_TOKEN = 16  # other than a string, such as -Infinity or the escape of a surrogate pair


def values(chunks: Iterable[bytes], encoding: str) -> Iterator[Any]:
    """The array's values. Raises `UnreadableText` about the next one."""
    stream = _JsonStream(iter(chunks), encoding)
    if stream.mark() != "[":
        raise encodings.UnreadableText(FATAL, 1, "not a JSON array")
    mark = stream.mark() if stream.peek() == "]" else ","
    while mark == ",":
        yield stream.value()
        mark = stream.mark()
    if mark != "]" or stream.peek():
        cause = (
            "the array is cut short" if not mark else "text follows where a comma or the end should"
        )
        raise encodings.UnreadableText(FATAL, 1, f"not valid JSON: {cause}")


def _may_go_on(error: Exception, text: str) -> bool:
    """Could the fault be only that the text ends here?"""
    return isinstance(error, json.JSONDecodeError) and (
        error.msg.startswith("Unterminated") or error.pos > len(text) - _LONGEST_TOKEN
    )


class _JsonStream:
    """Reads JSON values and punctuation from chunks of bytes."""

    def __init__(self, chunks: Iterator[bytes], encoding: str) -> None:
        self._chunks, self._text, self._at = chunks, "", 0
        self._decoder = codecs.getincrementaldecoder(
            "utf-8-sig" if encoding == "utf-8" else encoding
        )()

    def peek(self) -> str:
        """The next character that is no space; empty at the end."""
        while True:
            self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
            if self._at < len(self._text) or not self._read():
                return self._text[self._at : self._at + 1]

    def mark(self) -> str:
        mark = self.peek()
        self._at += len(mark)
        return mark

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = DECODER.raw_decode(self._text, self._at)
                self._check_length(end)
                if end < len(self._text) or not self._read():  # a number could go on
                    self._at = end
                    return value
            except (ValueError, ArithmeticError, RecursionError) as error:
                if _may_go_on(error, self._text):
                    self._check_length(len(self._text))
                if not (_may_go_on(error, self._text) and self._read()):
                    cause = error.msg if isinstance(error, json.JSONDecodeError) else "out of range"
                    raise encodings.UnreadableText(FATAL, 1, f"not valid JSON: {cause}") from None

    def _check_length(self, end: int) -> None:
        if end - self._at > limits.LINE_BYTES:
            raise encodings.UnreadableText(FATAL, 1, _TOO_LONG)

    def _read(self) -> bool:
        chunk = next(self._chunks, b"")
        try:
            more = self._decoder.decode(chunk, final=not chunk)
        except UnicodeError:
            raise encodings.undecodable(chunk, 1) from None
        if chunk:
            self._text, self._at = self._text[self._at :] + more, 0
        return bool(chunk)
