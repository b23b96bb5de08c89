"""Read a file's bytes, and its text in whatever encoding it was saved."""

import codecs
import io
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from relmodel.basics import ceilings
from relmodel.errors import ProblemError, TooLargeError, quoted, remedy_among

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    "gb18030",
    "cp950",
    "cp932",
    "cp949",
    "cp1250",
    "cp1251",
    "cp1252",
    "cp1253",
    "cp1254",
]
# Western text in Windows-1252: a few accented letters inside a word, or a sign on its own.
_WESTERN = re.compile(
    r"(?:[\x00-\x7f\xa0]|(?<=[A-Za-z])[À-ÿŠšŽžŒœ]{1,3}+|[À-ÿŠšŽžŒœ][à-ÿß]?(?=[A-Za-z])"
    r"|(?<![^\x00-\x7f\xa0])[^\x00-\x7f\ufffd](?![^\x00-\x7f\xa0])|[‘’“”„–—…€™])*+"
)
_CYRILLIC = re.compile(r"(?:[\x00-\x7f]|[А-ЯЁ]?[а-яё]{2,}+(?![А-Я])|[авиксуо](?= ))*+")


Supplier = Callable[[Path], bytes | None]
_supplier: ContextVar[Supplier | None] = ContextVar("supplier", default=None)


@contextmanager
def supplied(supplier: Supplier) -> Iterator[None]:
    """Within it, a file is read from the disk only if the supplier gives None for its path."""
    token = _supplier.set(supplier)
    try:
        yield
    finally:
        _supplier.reset(token)


def read_bytes(path: Path) -> bytes:
    supplier = _supplier.get()
    given = supplier(path) if supplier else None
    try:
        with path.open("rb") if given is None else io.BytesIO(given) as file:
            data = file.read(ceilings.FILE_BYTES + 1)
    except FileNotFoundError:
        nearby = os.listdir(path.parent) if os.path.isdir(path.parent) else []
        raise ProblemError(
            f"there is no such file. {remedy_among(path.name, nearby, 'Check the path.')}"
        ) from None
    except (OSError, ValueError) as error:
        raise ProblemError(
            f"it cannot be read ({getattr(error, 'strerror', error)}). Check the path."
        ) from None
    if len(data) > ceilings.FILE_BYTES:
        raise TooLargeError(
            f"it is larger than {ceilings.FILE_BYTES // 10**6} MB. Remove what the problem does "
            "not need."
        )
    return data


def read_text(path: Path, encoding: str | None, notes: list[str]) -> str:
    """The text, with every line ending in a newline character.

    A guessed code page is put in `notes`.
    """
    data = read_bytes(path)
    if not (encoding := encoding or _declared(data)):
        encoding = _guessed(data)
        notes.append(
            f"{path.name} is not UTF-8 and was read as {encoding}. If names look wrong, give "
            "--encoding."
        )
    try:
        text = data.decode(encoding)
    except LookupError:
        raise ProblemError(
            f"unknown encoding {quoted(encoding)}. Use one such as utf-8, cp1252 or gbk."
        ) from None
    except ValueError:
        raise ProblemError(
            f"it is not valid {encoding}. Save it as UTF-8, or give the right --encoding."
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ProblemError(
            f"line {line} holds a NUL, which is not text. Save the file again as plain text."
        )
    return re.sub(
        r"\r+\n?" if "\r\r\n" in text else r"\r\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a")
    )


def _declared(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) > len(data) / 8:
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    return "utf-8" if _decodes(data, "utf-8") else None


def _guessed(data: bytes) -> str:
    """A parts list has too few letters for statistics, so the commonest encodings go first."""
    as_utf8 = data.decode("utf-8", "replace")
    if len(re.findall("[À-ÿ\u4e00-\u9fff]", as_utf8)) >= as_utf8.count("\ufffd"):
        line = as_utf8.count("\n", 0, as_utf8.index("\ufffd")) + 1
        raise ProblemError(
            f"line {line} is not UTF-8, as the rest seems to be. Type it again, or give --encoding."
        )
    for encoding, pattern in (("cp1252", _WESTERN), ("cp1251", _CYRILLIC)):
        if pattern.fullmatch(data.decode(encoding, "replace")):
            return encoding
    if _decodes(data, "gb2312"):
        return "gb18030"
    import charset_normalizer

    words = b" ".join(re.findall(rb"[A-Za-z]*+[\x80-\xff][\x40-\x7a\x80-\xff]*", data[:1_000_000]))
    matches = charset_normalizer.from_bytes(words, cp_isolation=_CODE_PAGES)
    for encoding in (*(match.encoding for match in matches), "gb18030", "cp1252"):
        if _decodes(data, encoding):
            return encoding
    raise ProblemError("its encoding cannot be told. Save it as UTF-8, or give --encoding.")


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
