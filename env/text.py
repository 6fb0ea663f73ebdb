"""Text from bytes, however an editor or a spreadsheet saved them."""

import codecs

from env.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 4096


def decode(data: bytes, source: str) -> str:
    r"""Decode a text file, drop its byte-order marks and end every line with a line feed.

    UTF-8, UTF-16 and UTF-32 are recognised. Anything else is read as Windows-1252: the legacy
    code pages agree on ASCII, in which every name and number that we read is written.

    >>> decode("a\r\nb".encode("utf-16"), "notes.txt")
    'a\nb'
    """
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{source} is {encoding.upper()} text that is damaged at byte {error.start}."
            ) from None
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a")  # padding, and the end-of-file mark of old Windows tools
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{source} is not a text file, or is damaged: line {line} has a NUL byte.")
    # Files that were joined end to end have a mark in the middle as well.
    return (
        text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    )


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, from the mark or else from where ASCII leaves its zero bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > 0.4 * len(sample) and min(even, odd) < 0.05 * len(sample):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
