"""The one exception that users see."""


class BreathbeatError(Exception):
    """A fault in the user's input or device. The message names the cause and the cure."""
