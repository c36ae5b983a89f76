"""The terminal: the monitor, its views and the review. It only ever follows a file."""
