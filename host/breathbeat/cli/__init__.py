"""The commands, one module each. A command imports what is heavy only when it runs."""
