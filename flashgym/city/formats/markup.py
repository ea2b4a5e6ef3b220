"""XML from users: in any encoding, without entities, and not too deep."""

import re
from contextlib import suppress
from typing import Any

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, XMLParser

from flashgym._errors import InputError
from flashgym.tables.limits import MAX_NESTING
from flashgym.tables.sources.files import decode, unicode_encoding

_DECLARATION = re.compile(rb"\A(?:\xef\xbb\xbf)*(\s*)(?:<\?xml\s[^>]*>)?")
_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
_BLOCK = 2**24


class _Found(Exception):
    """Ends a parse early."""


def is_xml(content: bytes) -> bool:
    """Whether `content` starts like XML."""
    return content[:1000].lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"<")


def as_utf8(content: bytes) -> bytes:
    """XML in UTF-8 and without its declaration, which editors leave wrong when they save."""
    encoding = unicode_encoding(content)
    if encoding is None and (declared := _ENCODING.match(content)):
        with suppress(LookupError, UnicodeError):
            return _DECLARATION.sub(rb"\1", content.decode(declared[1].decode()).encode())
    return _DECLARATION.sub(
        rb"\1", content if encoding == "utf-8-sig" else decode(content).encode()
    )


def parse_xml(content: bytes, target: Any) -> None:
    """Call the `start`, `data` and `end` of `target` for the parts of UTF-8 XML."""
    parser = XMLParser(target=target)
    parser.parser.AttlistDeclHandler = _refuse_defaults
    try:
        for offset in range(0, len(content), _BLOCK):
            parser.feed(content[offset : offset + _BLOCK])
        parser.close()
    except DefusedXmlException:
        raise InputError("it declares XML entities, which are not accepted") from None
    except ParseError as error:
        raise InputError(f"it is not valid XML: {error}") from None


def root_name(content: bytes) -> str:
    """The name of the outermost element. Entities are declared before it, so they are refused."""

    class Root:
        def start(self, tag: str, attributes: dict[str, str]) -> None:
            raise _Found(tag.rpartition("}")[2])

    try:
        parse_xml(content, Root())
    except _Found as found:
        return str(found)
    return ""


def _refuse_defaults(*declaration: object) -> None:
    """A default is copied into every element, so it multiplies as an entity does."""
    raise InputError("it declares default XML attributes, which are not accepted")


def too_deep() -> InputError:
    """The error for XML past `MAX_NESTING`."""
    return InputError(f"its elements are nested deeper than the limit of {MAX_NESTING}")
