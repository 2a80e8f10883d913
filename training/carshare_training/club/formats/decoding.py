"""Finding a text file's encoding, and counting its lines on the way."""

import codecs
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import charset_normalizer

from carshare_env.support.files import marked_encoding

CODE_PAGES = (
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874",
    "cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850",
)  # fmt: skip
STRAY_BYTES = "carshare-stray-bytes"
_BLOCK = 1 << 22


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.start + 1].decode("cp1252", "replace"), error.start + 1


codecs.register_error(STRAY_BYTES, _as_cp1252)


def scan_lines(path: Path) -> tuple[int, bool]:
    """The number of lines, and whether the file holds a zero byte."""
    feeds, returns, zeros = 0, 0, False
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            feeds += block.count(b"\n")
            returns += 0 if feeds else block.count(b"\r")
            zeros = zeros or b"\0" in block
    return feeds or returns, zeros


def find_encoding(path: Path, expected: Sequence[str]) -> str:
    """The encoding of `path`. `expected` holds names and values that the user says are in it.

    Times and numbers are the same in every code page, so only such text depends on the choice.
    """
    with path.open("rb") as file:
        if marked := marked_encoding(file.read(400)):
            return marked
        file.seek(0)
        lines: list[bytes] = []
        while len(lines) < 2000 and (block := file.read(_BLOCK) + file.readline(_BLOCK)):
            if not block.isascii():
                lines += [line for line in block.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:2000])[:_BLOCK]
    text = sample.decode("utf-8", "replace")
    broken = text.count("\ufffd") - sample.count("\ufffd".encode())
    foreign = len(text) - len(text.encode("ascii", "ignore"))
    if broken <= foreign / 4:
        return "utf-8"
    if wanted := [_folded(word) for word in expected if not word.isascii()]:
        for page in ("utf-8", *CODE_PAGES):
            decoded = _folded(sample.decode(page, STRAY_BYTES))
            if all(word in decoded for word in wanted):
                return page
    matches = charset_normalizer.from_bytes(sample[:100_000], cp_isolation=list(CODE_PAGES))
    best = matches.best()
    # A few accents look alike in many code pages; the Western one is by far the most common.
    western = [match for match in matches if "cp1252" in match.could_be_from_charset]
    if best is None or (western and western[0].chaos <= best.chaos + 0.05):
        return "cp1252"
    return best.encoding


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()
