"""Text, however an editor or a system has saved it."""

import codecs
import re

MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32"}
MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
LINE_BREAK = re.compile(rb"\r*\n|\r")


def is_cut(text: bytes) -> bool:
    """Whether the last line has no line break, which is the only sign of a file that ends inside a number."""
    return not text.rstrip(b" \t").endswith((b"\n", b"\r"))


def plain(content: bytes) -> bytes:
    """The text without a byte-order mark, with UTF-8 for wider encodings, and with LF for its own line break.

    That is the first line's. Any other stays, since it may be part of a string whose bytes are counted.
    """
    if encoding := next((name for mark, name in MARKS.items() if content.startswith(mark)), None):
        content = content.decode(encoding, "replace").encode()
    first = LINE_BREAK.search(content)
    return content.removeprefix(codecs.BOM_UTF8).replace(first[0] if first else b"\n", b"\n")
