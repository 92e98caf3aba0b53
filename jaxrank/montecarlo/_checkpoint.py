"""A study's folder, in format 1. docs/monte-carlo.md specifies it; later releases must read it."""

import json
import os
import re
import zipfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError, warn
from jaxrank._version import release
from jaxrank.montecarlo._collectors import Kept, Streamed
from jaxrank.montecarlo._trial import Trial

FORMAT = 1
_MANIFEST, _PROBE, _SUMS = "study.json", "probe.npz", "sums.npz"
_PART = re.compile(r"values-(\d{10})-(\d{10})\.npz")
_PROBE_REPLICATES = 256
_UNFINISHED = ".unfinished"


class Checkpoint:
    """Refuses the folder of any other study. With several hosts, all read and one writes."""

    def __init__(
        self, folder: Any, trial: Trial, settings: Mapping[str, Any], writes: bool
    ) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise InputError(f"checkpoint must be the path of a folder, not {folder!r:.60}.")
        self.folder, self._trial, self._writes, self._saved = Path(folder), trial, writes, 0
        self._study = {
            **settings,
            "outputs": [[out.name, list(out.shape), out.dtype.name] for out in trial.outputs],
            "arguments": trial.operand_digests,
        }
        self._versions = {"jax": jax.__version__, "jaxrank": release()}

    def resume(
        self, collector: Kept | Streamed, replicates: int, rerun: Callable[[int], list[NDArray]]
    ) -> tuple[str, ...]:
        """Fill ``collector`` with what was saved. ``rerun(n)`` gives the first n replicates."""
        try:
            # Listed first: another host may be starting the folder, and writes its manifest first.
            saved = [p.name for p in self.folder.glob("*.npz")] if self.folder.exists() else []
            if not (self.folder / _MANIFEST).exists():
                if any(name in (_PROBE, _SUMS) or _PART.fullmatch(name) for name in saved):
                    raise self._refusal(f"has results but no {_MANIFEST}")
                self._start()
                return ()
            notes = self._verify(json.loads((self.folder / _MANIFEST).read_bytes()), rerun)
            if isinstance(collector, Kept):
                self._restore_values(collector, saved, replicates)
            elif _SUMS in saved:
                collector.restore(self._read(_SUMS))
        except InputError:
            raise
        except OSError as error:
            raise self._refusal(f"cannot be used ({error.strerror or error})") from None
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise self._refusal(f"is damaged ({type(error).__name__}: {error})") from None
        if collector.done > replicates:
            raise InputError(
                f"checkpoint {str(self.folder)!r} has already streamed {collector.done:,} "
                f"replicates, more than replicates={replicates:,}. Ask for at least as many."
            )
        self._saved = collector.done
        return notes

    def keep_probe(self, first_batch: Sequence[NDArray]) -> None:
        """Save the first replicates, by which other versions will recognise the trial."""
        self._save(_PROBE, _numbered([values[:_PROBE_REPLICATES] for values in first_batch]))

    def save(self, collector: Kept | Streamed) -> None:
        start, end = self._saved, collector.done
        if end > start and isinstance(collector, Kept):
            fresh = _numbered([values[start:end] for values in collector.values])
            self._save(f"values-{start:010}-{end:010}.npz", fresh)
        elif end > start and isinstance(collector, Streamed):
            self._save(_SUMS, collector.state())
        self._saved = end

    def _start(self) -> None:
        manifest = {
            "format": FORMAT,
            "study": self._study,
            "versions": self._versions,
            "computation": self._trial.digest,
        }
        if self._writes:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._write(_MANIFEST, lambda file: file.write(json.dumps(manifest, indent=2).encode()))

    def _verify(self, manifest: Any, rerun: Callable[[int], list[NDArray]]) -> tuple[str, ...]:
        if manifest["format"] != FORMAT:
            raise InputError(
                f"checkpoint {str(self.folder)!r} has format {manifest['format']!r}, and this "
                f"jaxrank reads format {FORMAT}. Upgrade jaxrank."
            )
        for name, value in self._study.items():
            if manifest["study"][name] != value:
                was = "" if name == "arguments" else f" ({manifest['study'][name]}, not {value})"
                raise self._refusal(f"is of a study with different {name}{was}")
        if manifest["versions"] == self._versions:
            if manifest["computation"] != self._trial.digest:
                raise self._refusal("is of a different trial: its code, data or arguments differ")
            return ()
        # A computation's digest changes with the versions, but what it computes does not.
        earlier = " and ".join(f"{name} {v}" for name, v in manifest["versions"].items())
        if not any(self.folder.glob("*.npz")):
            self._start()
            return ()
        probe = self._outputs(self._read(_PROBE))
        if not all(map(_close, probe, rerun(len(probe[0])))):
            raise self._refusal(f"is of a different trial, or one that ran otherwise on {earlier}")
        return (
            warn(
                f"The checkpoint was written by {earlier}, so the trial was recognised only by "
                f"its first {len(probe[0]):,} replicates, which agree."
            ),
        )

    def _restore_values(self, collector: Kept, names: Sequence[str], replicates: int) -> None:
        for part in filter(None, map(_PART.fullmatch, sorted(names))):
            start, end = map(int, part.groups())
            if start <= collector.done < min(end, replicates):
                arrays = self._outputs(self._read(part[0]))
                if any(len(values) != end - start for values in arrays):
                    raise ValueError(f"{part[0]} does not hold {end - start} replicates")
                collector.add([a[collector.done - start : replicates - start] for a in arrays])

    def _outputs(self, arrays: Mapping[str, NDArray]) -> list[NDArray]:
        return [arrays[f"output_{i}"] for i in range(len(self._trial.outputs))]

    def _read(self, name: str) -> dict[str, NDArray]:
        with open(self.folder / name, "rb") as file, np.load(file, allow_pickle=False) as arrays:
            return dict(arrays)

    def _save(self, name: str, arrays: Mapping[str, Any]) -> None:
        if self._writes:
            self._write(name, lambda file: np.savez(file, **arrays))

    def _write(self, name: str, fill: Callable[[IO[bytes]], object]) -> None:
        """A reader sees the old file or the whole new one, even after a power cut."""
        unfinished = self.folder / f"{_UNFINISHED}-{os.getpid()}"
        try:
            with open(unfinished, "wb") as file:
                fill(file)
                file.flush()
                os.fsync(file.fileno())
            os.replace(unfinished, self.folder / name)
        finally:
            unfinished.unlink(missing_ok=True)

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"checkpoint {str(self.folder)!r} {reason}. Choose another folder.")


def _numbered(arrays: Sequence[NDArray]) -> dict[str, NDArray]:
    return {f"output_{i}": values for i, values in enumerate(arrays)}


def _close(saved: NDArray, fresh: NDArray) -> bool:
    if saved.dtype.kind != "f":
        return np.array_equal(saved, fresh)
    tolerance = float(np.finfo(saved.dtype).eps) ** 0.5
    typical = np.where(np.isfinite(saved), np.abs(saved), 0).mean(axis=0)
    return np.allclose(fresh, saved, tolerance, tolerance * typical, equal_nan=True)
