"""Acknowledged commands over a serial port that may lose bytes or carry junk."""

from rig.devices.clock import Clock
from rig.devices.errors import SequencerError
from rig.devices.sequencer.lines import LineReader, encode
from rig.devices.sequencer.ports import Port

_RESEND_SECONDS = 0.06


class Channel:
    """One command at a time, resent until the reply with its tag arrives."""

    def __init__(self, port: Port, name: str, clock: Clock) -> None:
        self.name = name
        self._port = port
        self._clock = clock
        self._reader = LineReader()
        self._tag = 0

    def ask(self, command: str, *, patience: float, resend: float = _RESEND_SECONDS) -> list[str] | None:
        """The words of the reply after its tag, or None if there was none within `patience` seconds."""
        self._tag = self._tag % 9999 + 1
        try:
            # Counting tries, not seconds: a computer that stalls must not blame the board.
            for _ in range(round(patience / resend)):
                self._port.write(encode(f"{self._tag} {command}"))
                if reply := self._reply_within(resend):
                    return reply
        except OSError as error:
            raise SequencerError(
                f"The connection to the LED board on {self.name} was lost.",
                "Check its USB cable and try again. The board turns the LEDs off by itself.",
            ) from error
        return None

    def _reply_within(self, seconds: float) -> list[str] | None:
        deadline = self._clock.now() + seconds
        while True:
            for text in self._reader.feed(self._port.read()):
                tag, *words = text.split(" ")
                if tag == str(self._tag) and words[:1] in (["OK"], ["ERR"]):
                    return words
            if self._clock.now() >= deadline:
                return None

    def close(self) -> None:
        self._port.close()
