"""A user's file as bytes and as text: unpacked within limits, and decoded."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from flashgym._errors import InputError, suggestion

MAX_BYTES = 2**30
MAX_PACKING = 200  # real tables and maps unpack to 5–30 times their size
_ALWAYS_UNPACKED = 2**25
STRAY_BYTES = "flashgym.stray_bytes"  # the name of a decoding error handler

_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_BROKEN = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_MARKS = {  # UTF-32's marks begin like UTF-16's, so they come first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950"]


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The content of a file, unpacked if it is gzip, bzip2, xz or a zip archive of one file."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a file")
        if path.stat().st_size > limit:
            raise _too_large(path, limit)
        with path.open("rb") as file:
            content = _read_within(file, limit)
    except FileNotFoundError:
        raise missing_file(path) from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > limit:
        raise _too_large(path, limit)
    try:
        return _unpack(content, path, min(limit, unpacking_limit(len(content))))
    except _BROKEN as error:
        raise InputError(f"{path} is damaged and cannot be unpacked: {error}") from None


def unpacking_limit(size: int) -> int:
    """How many bytes a compressed file of `size` bytes may unpack to."""
    return min(MAX_BYTES, max(_ALWAYS_UNPACKED, MAX_PACKING * size))


def missing_file(path: Path) -> InputError:
    """The error for a file that is not there, with the name that may have been meant."""
    hint = suggestion(path.name, (each.name for each in path.parent.glob("*")))
    return InputError(f"{path} does not exist" + (f". {hint}" if hint.endswith("?") else ""))


def is_zip(content: bytes) -> bool:
    """Whether `content` is a zip archive, as workbooks are."""
    return content.startswith(b"PK\x03\x04")


def unicode_encoding(content: bytes) -> str | None:
    """The kind of Unicode that `content` is in, if any."""
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    # Without a mark, wide encodings show in the zero bytes of digits and separators.
    start = content[:4000]
    zeros = tuple(start[i::4].count(0) > len(start) / 10 for i in range(4))
    wide = {(0, 1, 0, 1): "16-le", (1, 0, 1, 0): "16-be", (0, 1, 1, 1): "32-le"}
    for pattern, name in {**wide, (1, 1, 1, 0): "32-be"}.items():
        if zeros == pattern:
            return f"utf-{name}"
    if _decodes(content, "utf-8"):
        return "utf-8-sig"
    text = content.decode(errors="replace")
    strays, accented = text.count("\ufffd"), len(text) - len(text.encode("ascii", "ignore"))
    return "utf-8-sig" if 3 * strays < accented or content.startswith(codecs.BOM_UTF8) else None


def guess_code_page(content: bytes) -> str:
    """The likeliest encoding of text that is not Unicode. Western European wins a close call."""
    from charset_normalizer import from_bytes

    lines = content[: 2**24].splitlines()
    sample = b"\n".join([line for line in lines if not line.isascii()][:500])
    guesses = from_bytes(sample, cp_isolation=_CODE_PAGES)
    likely = [name for guess in guesses for name in guess.could_be_from_charset]
    ranked = ["cp1252"] * ("cp1252" in likely) + likely + ["cp1252"]
    return next((name for name in ranked if _decodes(content, name)), "latin-1")


def decode(content: bytes) -> str:
    """`content` as text, in whichever encoding it has."""
    encoding = unicode_encoding(content) or guess_code_page(content)
    try:
        return content.decode(encoding, STRAY_BYTES).lstrip("\ufeff")
    except UnicodeError as error:
        raise InputError(f"the text is damaged: {error}") from None


def _read_stray_bytes(error: UnicodeError) -> tuple[str, int]:
    """A line typed into a UTF-8 file with another editor is most often Western European."""
    if not isinstance(error, UnicodeDecodeError) or error.encoding != "utf-8":
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _read_stray_bytes)


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True


def _unpack(content: bytes, path: Path, limit: int) -> bytes:
    refusal = InputError(
        f"{path} unpacks to more than {limit / 2**20:,.0f} MiB, the limit for a file of its size"
    )
    if is_zip(content):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limit:
                raise refusal
            names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
            if len(names) != 1:
                return content
            with archive.open(names[0]) as file:
                return _read_within(file, limit)
    for magic, unpacker in _PACKINGS.items():
        if content.startswith(magic):
            with unpacker(io.BytesIO(content)) as file:
                content = _read_within(file, limit)
            if len(content) > limit:
                raise refusal
            break
    return content


def _read_within(file: IO[bytes], limit: int) -> bytes:
    """All of `file`, or just over `limit` bytes of it."""
    content = io.BytesIO()
    while content.tell() <= limit and (block := file.read(2**20)):
        content.write(block)
    return content.getvalue()


def _too_large(path: Path, limit: int) -> InputError:
    return InputError(f"{path} is larger than the limit of {limit / 2**20:,.0f} MiB")
