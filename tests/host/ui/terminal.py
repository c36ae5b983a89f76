"""The real program on a pseudo-terminal of its own, as under SSH."""

import fcntl
import os
import re
import select
import struct
import subprocess
import sys
import termios
import time

_ESCAPES = re.compile(rb"\x1b\[[0-9;?<>$]*[a-zA-Z]")
# Run in the child, so that the terminal is its controlling one and a hang-up reaches it.
_LOGIN = "import os, sys; os.login_tty(0); os.execv(sys.executable, sys.argv[1:])"


class Terminal:
    def __init__(self, *arguments, size=(80, 24), env=None, cwd=None, controlling=True):
        self._master, slave = os.openpty()
        fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("4H", size[1], size[0], 0, 0))
        command = [sys.executable, "-m", "breathbeat", *map(str, arguments)]
        unset = ("COLUMNS", "LINES", "NO_COLOR")
        inherited = {name: value for name, value in os.environ.items() if name not in unset}
        self.process = subprocess.Popen(
            [sys.executable, "-S", "-c", _LOGIN, *command] if controlling else command,
            stdin=slave,
            stdout=slave,
            stderr=slave,
            env=inherited | {"TERM": "xterm", "PYTHONIOENCODING": "utf-8"} | (env or {}),
            cwd=cwd,
        )
        self._name = os.ttyname(slave)
        os.close(slave)
        self.output = b""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.hang_up()
        self.process.kill()
        self.process.wait()

    @property
    def text(self):
        """All that has been shown, in the order in which it was drawn."""
        return _ESCAPES.sub(b"", self.output).decode(errors="replace")

    def read(self, timeout_s=0.05):
        """Take what has been written, and tell whether the program may write more."""
        if select.select([self._master], [], [], timeout_s)[0]:
            try:
                data = os.read(self._master, 1 << 16)
            except OSError:
                return False
            self.output += data
            return bool(data)
        return True

    def expect(self, *words, timeout_s=90):
        deadline = time.monotonic() + timeout_s
        while not all(word in self.text for word in words):
            assert self.read(), f"it ended without showing {words}:\n{self.text[-3000:]}"
            assert time.monotonic() < deadline, f"it never showed {words}:\n{self.text[-3000:]}"

    def press(self, keys):
        os.write(self._master, keys.encode())

    def freeze(self):
        """Block the program's output, as a link that has stalled does."""
        self._flow(termios.TCOOFF)

    def thaw(self):
        self._flow(termios.TCOON)

    def _flow(self, action):
        slave = os.open(self._name, os.O_RDWR | os.O_NOCTTY)
        termios.tcflow(slave, action)
        os.close(slave)

    def finish(self, timeout_s=90):
        """Read until the program ends, and return its exit status."""
        deadline = time.monotonic() + timeout_s
        while self.read():
            assert time.monotonic() < deadline, f"it never ended:\n{self.text[-3000:]}"
        assert "Traceback" not in self.text, self.text[-6000:]
        return self.process.wait(timeout_s)

    def hang_up(self):
        if self._master is not None:
            os.close(self._master)
            self._master = None
