"""The sequencer's line format: `$`, text, `*`, four hex digits of CRC-16, newline."""

import binascii

LONGEST_TEXT = 48
_TRAILER = len("*0000")


def _trailer(text: bytes) -> bytes:
    return b"*%04X" % binascii.crc_hqx(text, 0xFFFF)


def encode(text: str) -> bytes:
    body = text.encode("ascii")
    return b"$" + body + _trailer(body) + b"\n"


class LineReader:
    """Picks the intact lines out of a stream with junk and gaps in it."""

    def __init__(self) -> None:
        self._line: bytearray | None = None

    def feed(self, data: bytes) -> list[str]:
        texts = []
        for byte in data:
            if byte == ord("$"):
                self._line = bytearray()
            elif self._line is None:
                continue
            elif byte in b"\r\n":
                line, self._line = bytes(self._line), None
                if line[-_TRAILER:] == _trailer(line[:-_TRAILER]):
                    texts.append(line[:-_TRAILER].decode("latin-1"))
            elif len(self._line) < LONGEST_TEXT + _TRAILER:
                self._line.append(byte)
            else:
                self._line = None
        return texts
