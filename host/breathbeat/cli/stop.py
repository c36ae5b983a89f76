"""`breathbeat stop`."""

from pathlib import Path
from typing import Annotated

import typer

from breathbeat.cli.console import say
from breathbeat.errors import BreathbeatError


def stop(file: Annotated[Path, typer.Argument(help="The file that is being recorded.")]) -> None:
    """End a recording that is running in the background or in another terminal."""
    from breathbeat.device.background import is_recording, stop_recording

    if not file.is_file():
        raise BreathbeatError(f"There is no file {file}. Name the .bbeat file being recorded.")
    if is_recording(file):
        stop_recording(file)
        say(f"Stopped recording to {file}.")
    else:
        say(f"Nothing is recording to {file}: it has already stopped.")
