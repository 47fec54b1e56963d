"""Rounds the coordinates in a PDF by matplotlib, whose last digits depend on the processor."""

import re
import zlib

DECIMALS = 3  # of a point
_NUDGE = 10.0**-DECIMALS / 7  # so that no round number lies where rounding could go either way

# A line of numbers and of operators that draw or move. It has no text in it.
_GEOMETRY = re.compile(rb"^[-\w./ ]*\b(?:m|l|c|re|cm|Td)\b[-\w./ ]*", re.MULTILINE)
_NUMBER = re.compile(rb"(?<!\S)-?[0-9]+(?:\.[0-9]+)?(?!\S)")
_OBJECT = re.compile(rb"^([0-9]+) 0 obj$", re.MULTILINE)
# The page's drawing, and the object after it, which is its length.
_PAGE = rb"(?s)\n%b 0 obj\n.*?stream\n(.*?)(\nendstream\nendobj\n[0-9]+ 0 obj\n)[0-9]+"


def rounded(pdf: bytes) -> bytes:
    """The same compressed, one-page file, with its coordinates to `DECIMALS` places."""
    (number,) = re.findall(rb"/Contents\s([0-9]+) 0 R", pdf)
    (page,) = re.finditer(_PAGE % number, pdf)
    drawing = _GEOMETRY.sub(lambda line: _NUMBER.sub(_round, line[0]), zlib.decompress(page[1]))
    stream = zlib.compress(drawing)
    return _indexed(
        pdf[: page.start(1)] + stream + page[2] + b"%d" % len(stream) + pdf[page.end() :]
    )


def _round(number: re.Match[bytes]) -> bytes:
    return f"{float(number[0]) + _NUDGE:z.{DECIMALS}f}".rstrip("0").rstrip(".").encode()


def _indexed(pdf: bytes) -> bytes:
    """The file with a new table of where its objects start."""
    body, _, table = pdf.rpartition(b"\nxref\n")
    starts = {int(found[1]): found.start() for found in _OBJECT.finditer(body)}
    offsets = iter(starts[number] for number in sorted(starts))
    table = re.sub(rb"[0-9]{10}(?= 00000 n)", lambda _: b"%010d" % next(offsets), table)
    return body + b"\nxref\n" + re.sub(rb"(?<=startxref\n)[0-9]+", b"%d" % (len(body) + 1), table)
