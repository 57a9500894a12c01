"""The release's number, and the name of this very source."""

VERSION = "0.2.0"


def exact_version() -> str:
    """The number with a checksum of the source, since two installs from git may share a number."""
    from utminer_core.source_files import checksum

    return f"{VERSION}+{checksum()}"
