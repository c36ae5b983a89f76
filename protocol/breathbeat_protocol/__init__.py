"""The frame format and commands that the board and the host share. See protocol/README.md."""
