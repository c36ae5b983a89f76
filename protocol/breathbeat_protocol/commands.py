"""Commands from the host: lines of printable ASCII, which leaves Ctrl-C to MicroPython."""

MAX_LINE = 80


def encode_command(*words: "str | int") -> bytes:
    # The first line end cuts off whatever junk the board has collected. Carriage returns also
    # make a bare MicroPython prompt show itself.
    return ("\r" + " ".join([str(word) for word in words]) + "\r\n").encode()


class CommandParser:
    """Collects bytes into lines. A line that is too long or not printable is dropped whole."""

    def __init__(self) -> None:
        self._line = bytearray(MAX_LINE)
        self._length = 0
        self._spoilt = False

    def push(self, byte: int) -> "list[str] | None":
        """Return the words of the line that this byte ends, if it ends one."""
        if byte in (10, 13):
            length = 0 if self._spoilt else self._length
            self._length, self._spoilt = 0, False
            return bytes(self._line[:length]).decode().split() or None
        if 32 <= byte < 127 and self._length < MAX_LINE:
            self._line[self._length] = byte
            self._length += 1
        else:
            self._spoilt = True
        return None
