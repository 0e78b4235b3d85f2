"""Numbers from text, strictly: a word that is no number is an error, never the end of the data."""

import re
from collections.abc import Sequence

import numpy as np

from osrc_fem.files.meshes.raw import damaged
from osrc_fem.support.arrays import Array
from osrc_fem.support.errors import InputError

_CHUNK = 2**20  # characters split at a time, since a list of words is 10 times its text's size
_SPACE = re.compile(r"\s")


def without_comments(text: str) -> str:
    """`text` without everything from a # to the end of its line."""
    return re.sub(r"#.*", "", text)


def parse_numbers(text: str) -> Array:
    """The whitespace-separated numbers of `text`, as float64."""
    parts, start = [np.empty(0)], 0
    while start < len(text):
        space = _SPACE.search(text, start + _CHUNK)
        stop = space.end() if space else len(text)
        words = text[start:stop].split()
        try:
            parts.append(np.array(words, dtype=np.float64))
        except ValueError:
            parts.append(np.array([_parse_word(word) for word in words]))
        start = stop
    return np.concatenate(parts)


def parse_rows(lines: Sequence[str]) -> tuple[Array, Array, Array]:
    """The numbers of all `lines`, then the start and the length of each line among them."""
    lengths = np.fromiter((len(line.split()) for line in lines), np.int64, len(lines))
    return parse_numbers("\n".join(lines)), np.cumsum(lengths) - lengths, lengths


def parse_points(lines: Sequence[str]) -> Array:
    """The first three numbers of each line, (n, 3). Colours or weights may follow them."""
    values, starts, lengths = parse_rows(lines)
    if (lengths < 3).any():
        index = int(np.argmax(lengths < 3))
        raise damaged(f"vertex {index + 1:,} is {lines[index].strip()!r:.60}, not three numbers")
    return values[starts[:, None] + np.arange(3)]


def refuse_decimal_comma(text: str) -> None:
    """Raise if `text` holds a word such as 1,5."""
    if "," in text and (word := re.search(r"(?<!\S)[-+]?\d*,\d+([eE][-+]?\d+)?(?!\S)", text)):
        raise InputError(
            f"the number {word[0]!r:.40} has a decimal comma. "
            "Export with a decimal point, or replace the commas."
        )


def _parse_word(word: str) -> float:
    try:
        return float(word.lower().replace("d", "e"))  # Fortran writes 1.0D+00
    except ValueError:
        refuse_decimal_comma(word)
        raise damaged(f"{word[:40]!r} stands where a number belongs") from None
