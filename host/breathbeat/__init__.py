"""An open instrument for respiratory sinus arrhythmia."""

from breathbeat_firmware import VERSION

__version__ = VERSION
