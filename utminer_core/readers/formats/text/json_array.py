"""A JSON array of objects, read one object at a time. An object may wrap the array.

ijson would stream it too, but refuses a whole file for one NaN, which Python's `json` writes.
"""

import codecs
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from utminer_core.errors import quoted
from utminer_core.readers import limits
from utminer_core.readers.formats.text import encodings
from utminer_core.readers.formats.text.json_lines import DECODER
from utminer_core.readers.parsed import FATAL
from utminer_core.readers.source import Source

_SPACE = re.compile(r"\s*")
_TOO_LONG = f"the object is longer than the limit of {limits.LINE_BYTES >> 20} MiB"
_TEXT_FOLLOWS = "text follows where a comma or the end should"
_DEEPEST_WRAPPING = 3
_LONGEST_TOKEN = 16  # other than a string, such as -Infinity or the escape of a surrogate pair


def values(source: Source, chunks: Iterable[bytes], errors: str = "strict") -> Iterator[Any]:
    """The array's values. Raises `UnreadableText` about the next one."""
    stream = _JsonStream(iter(chunks), str(source.encoding), errors)
    yield from _values_at(stream, source.json_path)
    while source.json_path and stream.peek() == "{":  # an API's pages, saved one after another
        yield from _values_at(stream, source.json_path)
    if stream.peek():
        raise _invalid(_TEXT_FOLLOWS)


def _values_at(stream: "_JsonStream", path: tuple[str, ...]) -> Iterator[Any]:
    if not path:
        yield from (stream.value() for _ in stream.members("[", "]"))
        return
    is_found = False
    for key in stream.members("{", "}"):
        if key == path[0]:
            is_found = True
            yield from _values_at(stream, path[1:])
        else:
            stream.value()
    if not is_found:
        raise encodings.UnreadableText(FATAL, 1, f"an object has no {quoted(path[0])}")


def array_paths(head: str) -> list[tuple[str, ...]]:
    """The keys that lead to each array of objects, in the start of an object."""
    stream, found = _JsonStream(iter([head.encode(errors="replace")]), "utf-8", "strict"), []

    def search(path: tuple[str, ...]) -> None:
        for key in stream.members("{", "}"):
            if stream.peek() == "{" and len(path) < _DEEPEST_WRAPPING:
                search((*path, key))
            elif stream.peek() == "[":
                for at, _ in enumerate(stream.members("[", "]")):
                    found.extend([(*path, key)] if not at and stream.peek() == "{" else [])
                    stream.value()
            else:
                stream.value()

    with suppress(encodings.UnreadableText):  # the head may end anywhere
        search(())
    return found


def _invalid(cause: str) -> encodings.UnreadableText:
    return encodings.UnreadableText(FATAL, 1, f"not valid JSON: {cause}")


def _may_go_on(error: Exception, text: str) -> bool:
    """Could the fault be only that the text ends here?"""
    return isinstance(error, json.JSONDecodeError) and (
        error.msg.startswith("Unterminated") or error.pos > len(text) - _LONGEST_TOKEN
    )


class _JsonStream:
    """Reads JSON values and punctuation from chunks of bytes."""

    def __init__(self, chunks: Iterator[bytes], encoding: str, errors: str) -> None:
        self._chunks, self._text, self._at = chunks, "", 0
        self._decoder = codecs.getincrementaldecoder(
            "utf-8-sig" if encoding == "utf-8" else encoding
        )(errors)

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

    def members(self, opening: str, closing: str) -> Iterator[str]:
        """Stop before each value of an array or an object, with its key if it has one."""
        if self.mark() != opening:
            raise _invalid(f"expected {opening}")
        mark = self.mark() if self.peek() == closing else ","
        while mark == ",":
            key = self.value() if opening == "{" else ""
            if opening == "{" and not (isinstance(key, str) and self.mark() == ":"):
                raise _invalid("expected a key and a colon")
            yield key
            mark = self.mark()
        if mark != closing:
            raise _invalid(_TEXT_FOLLOWS if mark else "the array is cut short")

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
                    raise _invalid(cause) from None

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
