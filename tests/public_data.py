"""Where the public recordings are, which tests and benchmarks read in place."""

import os
from pathlib import Path

FOLDER = Path(os.environ.get("BREATHBEAT_DATA", Path(__file__).parents[2] / "shared" / "data"))
MISSING = "This needs the public recordings: name their folder in BREATHBEAT_DATA."
