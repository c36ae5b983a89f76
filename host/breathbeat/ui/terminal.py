"""A Textual application that suits a plain terminal at the far end of a poor link."""

import asyncio
import os
import signal
import sys
import threading
from collections.abc import Callable
from typing import ClassVar

from textual.app import App

from breathbeat.errors import BreathbeatError

_HANG_UP_CHECK_S = 0.5
# What a shell reports for a process that SIGHUP ended.
_HUNG_UP_STATUS = 129


class TerminalApp(App[None]):
    """Keeps to the terminal's own colours, and needs no mouse and no animation."""

    ENABLE_COMMAND_PALETTE: ClassVar[bool] = False

    def __init__(self) -> None:
        super().__init__(ansi_color=True)
        self.theme = "ansi-dark"
        self.animation_level = "none"
        self._failure: BreathbeatError | None = None

    def fail(self, error: BreathbeatError) -> None:
        """Close the screen, after which `show` raises this error."""
        self._failure = error
        self.exit()

    def show(self, on_hang_up: Callable[[], None] = lambda: None) -> None:
        """Run until the user leaves. If the terminal goes away, call `on_hang_up` and exit.

        Textual cannot shut down without its terminal, as it waits to write to it. The process
        therefore ends at once, and `on_hang_up` (called in another thread) is the only cleanup.
        """
        woken, closed = threading.Event(), threading.Event()
        # Not every hang-up sends a signal. Textual's stand-in for stdout would not notice one.
        terminal = sys.stdout.fileno()

        def watch() -> None:
            while not woken.wait(_HANG_UP_CHECK_S) and os.isatty(terminal):
                pass
            if not closed.is_set():
                try:
                    on_hang_up()
                finally:
                    os._exit(_HUNG_UP_STATUS)

        handlers = {signal.SIGTERM: self._leave_soon, signal.SIGINT: self._leave_soon}
        if hasattr(signal, "SIGHUP"):
            handlers[signal.SIGHUP] = lambda *_: woken.set()
        previous = {number: signal.signal(number, handler) for number, handler in handlers.items()}
        threading.Thread(target=watch, daemon=True).start()
        try:
            self.run(mouse=False)
        finally:
            closed.set()
            woken.set()
            for number, handler in previous.items():
                signal.signal(number, handler)
        if self._failure:
            raise self._failure
        if self.return_code:
            raise SystemExit(self.return_code)

    def _leave_soon(self, *_: object) -> None:
        try:
            asyncio.get_running_loop().call_soon_threadsafe(self.exit)
        except RuntimeError:  # The screen is not up yet, or is down already.
            raise SystemExit(1) from None
