"""Progress bars, which appear on standard error only when asked for and only on long work."""

from typing import Any


class _Silent:
    def __enter__(self) -> "_Silent":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def update(self, count: int = 1) -> None:
        pass

    def set_description(self, description: str, refresh: bool = True) -> None:
        pass


def progress_bar(enabled: bool, total: int | None = None, description: str = "") -> Any:
    """A context manager with tqdm's `update` and `set_description`."""
    if not enabled:
        return _Silent()
    from tqdm import tqdm

    return tqdm(total=total, desc=description, delay=0.5, leave=False, miniters=0)
