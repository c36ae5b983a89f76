"""The options of every command that draws on the terminal."""

import codecs
import sys
from dataclasses import dataclass
from typing import Annotated

import typer

from breathbeat.ui.display import Display

_PANEL = "Display"


@dataclass(frozen=True)
class DisplayOptions:
    ascii_only: Annotated[
        bool, typer.Option("--ascii", help="Draw with ASCII only.", rich_help_panel=_PANEL)
    ] = False
    low_bandwidth: Annotated[
        bool,
        typer.Option(
            "--low-bandwidth", help="Redraw once a second, for a slow link.", rich_help_panel=_PANEL
        ),
    ] = False

    def display(self) -> Display:
        """Return what was asked for, or ASCII if the terminal's encoding has no braille."""
        is_unicode = codecs.lookup(sys.stdout.encoding or "ascii").name == "utf-8"
        return Display(self.ascii_only or not is_unicode, self.low_bandwidth)
