"""Which encoding a text file has."""

import codecs
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO

_BLOCK = 1 << 20
CODE_PAGES = [
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932)),
    "gbk",
    "cp949",
    "cp950",
]


def blocks(stream: IO[bytes]) -> Iterator[bytes]:
    with stream:
        yield from iter(partial(stream.read, _BLOCK), b"")


def encoding_of(path: Path) -> str:
    """What a byte-order mark says; else UTF-8 if it decodes; else the likeliest Windows code page."""
    with path.open("rb") as stream:
        start = stream.read(4096)
    for encoding, marks in (
        ("utf-8-sig", (codecs.BOM_UTF8,)),
        ("utf-32", (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)),
        ("utf-16", (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)),
    ):
        if start.startswith(marks):
            return encoding
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    decoder = codecs.getincrementaldecoder("utf-8")()
    for block in chain(blocks(path.open("rb")), [b""]):
        try:
            decoder.decode(block, final=not block)
        except UnicodeDecodeError:
            return _code_page(b"\n".join(line for line in io.BytesIO(block) if not line.isascii())[:50_000])
    return "utf-8"


def _code_page(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    # A few accents are too little for a detector. Western text, unlike others read as cp1252, has no long runs of them.
    if not re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\xa1-\xff]{4}", sample):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=CODE_PAGES).best()
    return best.encoding if best else "cp1252"
