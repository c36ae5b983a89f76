"""Runs at power-up. Ctrl-C, as mpremote sends it, stops the firmware and gives the REPL."""

import sys
import time

from breathbeat_firmware.boards import create_board
from breathbeat_firmware.instrument import Instrument
from breathbeat_firmware.settings import load_settings

settings = load_settings()
board = create_board(settings)
while True:
    try:
        Instrument(board, settings).run()
    except Exception as error:  # noqa: BLE001
        # Stopping at the REPL would lose the rest of the night. Starting again loses a moment.
        sys.print_exception(error)
        time.sleep(1)
