"""Progress bars, which appear on standard error only on long work."""

from typing import Any


def progress_bar(description: str, total: int | None = None) -> Any:
    """A tqdm bar, which is a context manager."""
    from tqdm import tqdm

    return tqdm(total=total, desc=description, delay=0.5, leave=False, miniters=0)
