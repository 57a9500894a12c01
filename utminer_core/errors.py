"""The errors that users see."""

import re

_PASSWORD = re.compile(r"(://[^\s/:@]*:)(?![0-9]+/)\S*@")  # but not a port, and an @ in a path
_URI_OPTIONS = re.compile(r"""(://[^\n?]*\?)[\w.-]+=\S*[^\s:,.)'"]""")


class UTMinerError(Exception):
    """Any failure that utminer can explain."""

    def __init__(self, *parts: object) -> None:
        super().__init__(*(without_secrets(one) if type(one) is str else one for one in parts))


class InputError(UTMinerError):
    """The data, an option or the set-up is wrong. The message says what to change."""


class MissingLibraryError(InputError, ImportError):
    """A library that this install needs is not there. Internal."""


class LimitError(UTMinerError):
    """The run would pass `max_itemsets` or `timeout`. Nothing was written."""


class CheckError(UTMinerError):
    """The data or the result failed a `check`. Nothing was written or replaced."""


def exit_status(error: BaseException) -> int:
    statuses = {InputError: 2, LimitError: 3, CheckError: 4, KeyboardInterrupt: 130}
    return next((status for kind, status in statuses.items() if isinstance(error, kind)), 1)


def without_secrets(text: str) -> str:
    """A text without the passwords of its URIs, and without their options, which may be tokens."""
    return _URI_OPTIONS.sub(r"\1***", _PASSWORD.sub(r"\1***@", text))


def quoted(value: object, longest: int = 60) -> str:
    """A user's value for a message: in quotes, cut short, with control characters escaped."""
    text = without_secrets(str(value))
    return repr(text if len(text) <= longest else text[:longest] + "…")


def counted(number: int, noun: str) -> str:
    """A number with its noun, such as "1 item" or "2,500 items"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
