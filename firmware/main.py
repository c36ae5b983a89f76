"""Runs at power-up. Ctrl-C, as mpremote sends it, stops the firmware and gives the REPL."""

from breathbeat_firmware.boards import create_board
from breathbeat_firmware.instrument import Instrument
from breathbeat_firmware.settings import load_settings

settings = load_settings()
Instrument(create_board(settings), settings).run()
