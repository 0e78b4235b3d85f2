"""The one place that turns the bytes of a user's text file into a string."""

import codecs

from osrc_fem.support.errors import InputError

# The UTF-32 marks come first, because the little-endian one starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def decode_text(data: bytes) -> str:
    """The text in `data`, without byte-order marks and with every line ended by "\\n".

    UTF-16 and UTF-32 are known by their mark, and unmarked UTF-16 by its zero bytes. Anything else
    is UTF-8 if that is valid, and otherwise Windows-1252, which holds Latin-1's letters.
    """
    if encoding := wide_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            raise InputError(
                f"The {encoding.upper()} text is cut off or damaged at byte {error.start:,}. "
                "Save the file again, as UTF-8."
            ) from None
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")
    # Joined files keep their marks in the middle, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def is_text(data: bytes) -> bool:
    """Whether `data` starts like text. Binary numbers hold zero bytes, and narrow text has none."""
    return wide_encoding(data) is not None or b"\0" not in data[:512]


def wide_encoding(data: bytes) -> str | None:
    """The codec of `data` if it is UTF-16 or UTF-32 text, otherwise None."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:512:2], data[1:512:2]
    for low, high, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if low.count(0) < len(low) / 4 and high.count(0) > len(high) / 2:
            return encoding
    return None
