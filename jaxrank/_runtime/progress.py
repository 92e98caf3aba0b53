"""The one progress bar, which stays out of logs and of short runs unless it is asked for."""

import contextlib
import sys
from collections.abc import Callable, Iterator

import jax

_QUIET_SECONDS = 2.0


@contextlib.contextmanager
def progress_bar(
    wanted: bool | None, total: int, unit: str, done: int = 0
) -> Iterator[Callable[[int], object]]:
    """Gives the function that advances the bar. None wants one for long work that is watched."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if wanted is None else wanted) or jax.process_index():
        yield lambda _: None
        return
    from tqdm import tqdm

    with tqdm(
        total=total,
        initial=done,
        unit=f" {unit}",
        unit_scale=total >= 1000,
        delay=0 if wanted else _QUIET_SECONDS,
        leave=bool(wanted),
    ) as bar:
        yield bar.update
