"""The progress bar of a long computation."""

import logging
import sys
from typing import Any

from tqdm import tqdm


def progress_bar(wanted: bool | None, total: float, text: str) -> Any:
    """A bar that, unless forced on or off, appears after two seconds in a terminal or notebook.

    It stays away while the log shows progress, since the two would write over each other.
    """
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    watched &= not logging.getLogger("fempol").isEnabledFor(logging.INFO)
    return tqdm(
        total=total,
        disable=not (watched if wanted is None else wanted),
        delay=0 if wanted else 2,
        leave=False,
        bar_format=text + " |{bar}| {elapsed}",
    )
