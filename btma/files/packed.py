"""Open a file, and unpack it if it is compressed."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from btma.errors import DataError, listing
from btma.machine import check_memory

GROWTH = 8.0  # a digit and its separator become text in Arrow, and then eight bytes
TOO_LARGE = "Keep fewer rows or columns."
_PACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh[1-9]1AY": bz2, rb"\xfd7zXZ": lzma}


@contextlib.contextmanager
def opened(file: Path) -> Iterator[IO[bytes]]:
    """Yield the file's content."""
    with file.open("rb") as given:
        stream = given if given.seekable() else _unpack(given, file)
        start = stream.read(8)
        stream.seek(0)
        packer = next((each for mark, each in _PACKERS.items() if re.match(mark, start)), None)
        if packer:
            with packer.open(stream) as source:
                yield _unpack(source, file)
        elif start.startswith(b"PK\x03\x04") and (member := _only_member(stream)):
            with zipfile.ZipFile(stream).open(member) as source:
                yield _unpack(source, file)
        else:
            stream.seek(0)
            yield stream


def _unpack(source: IO[bytes], file: Path) -> IO[bytes]:
    """The stream's content, in memory.

    It is read bit by bit, as the size that an archive declares may be wrong.
    """
    content = io.BytesIO()
    while chunk := source.read(2**23):
        content.write(chunk)
        what = f"{file.name!r} unpacks to at least {content.tell() / 1e9:.2f} GB. Reading it"
        check_memory(GROWTH * content.tell(), what, TOO_LARGE)
    content.seek(0)
    return content


def _only_member(stream: IO[bytes]) -> str | None:
    """The one file in a zip archive, or None if the archive is a workbook."""
    names = zipfile.ZipFile(stream).namelist()
    if {"[Content_Types].xml", "_rels/.rels", "content.xml"} & set(names):
        return None
    files = [name for name in names if not re.search(r"/$|^__MACOSX/|(^|/)\.", name)]
    if len(files) != 1:
        raise DataError(f"The archive holds {listing(files) or 'nothing'}. Unpack the one to read.")
    return files[0]
