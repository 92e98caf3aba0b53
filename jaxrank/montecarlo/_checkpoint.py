"""A study's folder, in format 1. docs/large-studies.md specifies it, for later releases."""

import contextlib
import os
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Self

import jax
import numpy as np
from jax import Device
from numpy.typing import NDArray

from jaxrank._errors import InputError, warn
from jaxrank._version import release
from jaxrank.montecarlo import _folder
from jaxrank.montecarlo._folder import Damaged
from jaxrank.montecarlo._hosts import agree, is_first_host, together
from jaxrank.montecarlo._records import InMemory, Streamed
from jaxrank.montecarlo._trial import Trial

Batch = list[NDArray]
Source = Callable[[int, int], Iterable[Batch]]  # the replicates from a start to a stop

FORMAT = 1
_MANIFEST, _PROBE, _SUMS = "study.json", "probe.npz", "sums.npz"
_PART = re.compile(r"values-(\d{10})-(\d{10})\.npz")
_PROBE_REPLICATES = 256


class Checkpoint:
    """Refuses the folder of any other study. With several hosts, all read and one writes."""

    def __init__(
        self,
        folder: object,
        trial: Trial,
        settings: Mapping[str, object],
        devices: Sequence[Device],
    ) -> None:
        self.folder, self._trial, self._devices = checked_folder(folder), trial, devices
        self.notes: list[str] = []
        self._study = {
            **settings,
            "outputs": [[out.name, list(out.shape), out.dtype.name] for out in trial.outputs],
            "arguments": trial.operand_digests,
        }
        platform = "" if devices[0].platform == "cpu" else f" on {devices[0].platform}"
        self._versions = {"jax": jax.__version__ + platform, "jaxrank": release()}
        self._lock, self._writes = contextlib.ExitStack(), is_first_host(devices)
        self._lock_failure: OSError | None = None
        self._parts: dict[str, tuple[int, int]] = {}  # the files of values not yet read
        self._damaged_parts: dict[str, int] = {}  # and where they end
        self._probe = [np.empty((0, *out.shape), out.dtype) for out in trial.outputs]
        self._probe_saved = self._saved = 0
        self._manifest_outdated = False

    def __enter__(self) -> Self:
        with self._opening():
            if self._writes:
                self.folder.mkdir(parents=True, exist_ok=True)
                try:
                    self._lock.enter_context(_folder.locked(self.folder))
                except _folder.InUse:
                    raise self._refusal("is in use by another run", "Wait, or choose") from None
                except OSError as error:  # a folder that is read-only can still be resumed
                    self._lock_failure = error
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.close()

    def resume(
        self, collector: InMemory | Streamed, replicates: int, source: Source, interval: float
    ) -> Iterator[Batch]:
        """Give ``collector`` what was saved. The caller must add each batch that this yields."""
        with self._opening():
            names = {path.name for path in self.folder.glob("*.npz")}
            parts = filter(None, map(_PART.fullmatch, sorted(names)))
            self._parts = {part[0]: (int(part[1]), int(part[2])) for part in parts}
            has_results = bool(self._parts) or _SUMS in names
            begun = has_results or _PROBE in names
            caveat = self._check_manifest(begun)
            references = self._references(bool(caveat)) if begun else []
        self._rerun_probe(references, source, caveat, has_results)
        with self._opening():
            if not references and not has_results and self._writes:
                self._write_manifest()
            if isinstance(collector, Streamed) and _SUMS in names:
                self._restore_sums(collector, replicates)
        return self._rest(collector, replicates, source, interval)

    def _rest(
        self, collector: InMemory | Streamed, replicates: int, source: Source, interval: float
    ) -> Iterator[Batch]:
        while collector.done < replicates:
            with self._opening():
                stop = self._restore_values(collector, replicates)
            agree(self._devices, collector.done, stop)
            self._saved, last = collector.done, time.monotonic()
            for batch in source(collector.done, stop):
                self._extend_probe(collector.done, batch)
                yield batch
                if collector.done == stop or time.monotonic() - last >= interval:
                    self._save(collector)
                    last = time.monotonic()
        if not self._probe_saved:
            self._save(collector)

    def _check_manifest(self, expected: bool) -> str:
        """Refuse another study. Gives the reason, if any, why the trial's digest says nothing."""
        if not (self.folder / _MANIFEST).exists():
            if expected:
                raise self._refusal(f"has results but no {_MANIFEST}")
            return ""
        manifest = _folder.read_record(self.folder / _MANIFEST)
        damage = "" if _folder.is_whole(manifest) else f"{_MANIFEST} is damaged (wrong checksum)"
        try:
            if manifest["format"] != FORMAT:
                reason = f"has format {manifest['format']!r}, and this jaxrank reads {FORMAT}"
                raise self._refusal(reason, "Upgrade jaxrank, or choose")
            for name, value in self._study.items():
                if (was := manifest["study"][name]) != value:
                    change = "" if name == "arguments" else f" ({was}, not {value})"
                    other = f"is of a study with different {name}{change}"
                    raise self._refusal(f"cannot be used: {damage}" if damage else other)
            if manifest["versions"] != self._versions:
                earlier = " and ".join(f"{name} {v}" for name, v in manifest["versions"].items())
                caveat = f"The checkpoint was written by {earlier}"
                return f"{caveat}, or {damage}" if damage else caveat
            if manifest["computation"] != self._trial.computation.digest and not damage:
                raise self._refusal("is of a different trial: its code, data or arguments differ")
        except (KeyError, TypeError, AttributeError) as error:
            raise Damaged(_MANIFEST, f"{type(error).__name__}: {error}") from None
        return f"The checkpoint's {damage}" if damage else ""

    def _references(self, needed: bool) -> list[Batch]:
        """The first replicates, from the probe and from the values, as far as those are whole."""
        references: list[Batch] = []
        if first := next((name for name, (start, _) in self._parts.items() if start == 0), None):
            with contextlib.suppress(Damaged):  # it is reported when it is redone
                references.append(
                    [values[:_PROBE_REPLICATES].copy() for values in self._read(first)]
                )
        try:
            references.append(self._read(_PROBE))
            self._probe_saved = len(references[-1][0])
        except Damaged as damage:
            if not references and (needed or not self._trial.computation.reusable):
                raise
            self._warn(f"The checkpoint's {damage}, and is written again.")
        return references

    def _rerun_probe(
        self, references: list[Batch], source: Source, caveat: str, has_results: bool
    ) -> None:
        count = max((len(saved[0]) for saved in references), default=0)
        if has_results and not references:
            count = _PROBE_REPLICATES
        agree(self._devices, count)
        for batch in source(0, count):
            self._extend_probe(len(self._probe[0]), batch)
        if not all(all(map(_close, saved, self._probe)) for saved in references):
            raise self._refusal(
                "is of a different trial, or of one whose results do not follow from its key "
                "alone: the first replicates now come out otherwise"
            )
        if self._probe_saved:
            self._probe_saved = count
        known = f"so the trial was recognised only by its first {count:,} replicates, which agree."
        if references and caveat:
            self._warn(f"{caveat}, {known}")
            self._manifest_outdated = True
        elif references and not self._trial.computation.reusable:
            self.notes.append(f"JAX cannot see into a callback, {known}")

    def _extend_probe(self, start: int, batch: Batch) -> None:
        held = len(self._probe[0])
        if start <= held < _PROBE_REPLICATES:
            fresh = (values[held - start : _PROBE_REPLICATES - start] for values in batch)
            self._probe = [np.concatenate(pair) for pair in zip(self._probe, fresh, strict=True)]

    def _restore_sums(self, collector: Streamed, replicates: int) -> None:
        try:
            try:
                collector.restore(_folder.read_arrays(self.folder / _SUMS))
            except KeyError as error:
                raise Damaged(_SUMS, f"it lacks {error}") from None
        except Damaged as damage:
            self._warn(f"The checkpoint's {damage}, so the study is run from the start.")
        if collector.done > replicates:
            raise InputError(
                f"checkpoint {str(self.folder)!r} has already streamed {collector.done:,} "
                f"replicates, more than replicates={replicates:,}. Ask for at least as many."
            )
        self._saved = collector.done

    def _restore_values(self, collector: InMemory | Streamed, replicates: int) -> int:
        """Add the saved values that come next, and say where the gap after them ends."""
        for name, (start, end) in list(self._parts.items()):
            if collector.done == replicates:
                break
            if start > collector.done:
                return min(start, replicates)
            del self._parts[name]
            if end <= collector.done:
                continue
            try:
                arrays = self._read(name, end - start)
            except Damaged as damage:
                self._warn(f"The checkpoint's {damage}, so its replicates are run again.")
                self._damaged_parts[name] = end
            else:
                collector.add([a[collector.done - start : replicates - start] for a in arrays])
        return replicates

    def _read(self, name: str, count: int | None = None) -> Batch:
        arrays, outputs = _folder.read_arrays(self.folder / name), self._trial.outputs
        count = count or len(np.atleast_1d(arrays.get("output_0", ())))
        wanted = {f"output_{i}": ((count, *out.shape), out.dtype) for i, out in enumerate(outputs)}
        if not count or {key: (a.shape, a.dtype) for key, a in arrays.items()} != wanted:
            raise Damaged(name, "it does not hold the trial's outputs")
        return [arrays[key] for key in wanted]

    def _save(self, collector: InMemory | Streamed) -> None:
        """What fails to be saved is tried again with the next save."""
        start, end = self._saved, collector.done
        if not self._writes:
            return
        try:
            if self._manifest_outdated:  # from now on the digest can tell a changed trial again
                self._write_manifest()
                self._manifest_outdated = False
            if len(self._probe[0]) > self._probe_saved:
                self._write(_PROBE, _numbered(self._probe))
                self._probe_saved = len(self._probe[0])
            if end > start and isinstance(collector, InMemory):
                name = f"values-{start:010}-{end:010}.npz"
                self._write(name, _numbered([values[start:end] for values in collector.values]))
                self._damaged_parts.pop(name, None)
            elif end > start and isinstance(collector, Streamed):
                self._write(_SUMS, collector.state())
            self._saved = end
            for name in [name for name, last in self._damaged_parts.items() if last <= end]:
                (self.folder / name).unlink(missing_ok=True)
        except OSError as error:
            self._warn(
                f"checkpoint {str(self.folder)!r} could not be saved ({error.strerror or error}). "
                "The study goes on and is returned whole, but the folder may hold only a part."
            )

    def _write(self, name: str, arrays: Mapping[str, NDArray]) -> None:
        _folder.write_arrays(self.folder / name, arrays)
        if self._lock_failure:
            self._warn(
                f"checkpoint {str(self.folder)!r} cannot be locked ({self._lock_failure}). Make "
                "sure that no other run uses it."
            )

    def _write_manifest(self) -> None:
        manifest = {
            "format": FORMAT,
            "study": self._study,
            "versions": self._versions,
            "computation": self._trial.computation.digest,
        }
        _folder.write_record(self.folder / _MANIFEST, manifest)

    @contextlib.contextmanager
    def _opening(self) -> Iterator[None]:
        with together(self._devices):
            try:
                yield
            except OSError as error:
                raise self._refusal(f"cannot be used ({error.strerror or error})") from None
            except Damaged as damage:
                raise self._refusal(f"cannot be used: {damage}") from None

    def _warn(self, reason: str) -> None:
        if reason not in self.notes:
            self.notes.append(warn(reason))

    def _refusal(self, reason: str, remedy: str = "Choose") -> InputError:
        return InputError(f"checkpoint {str(self.folder)!r} {reason}. {remedy} another folder.")


def checked_folder(folder: object) -> Path:
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"checkpoint must be the path of a folder, not {folder!r:.60}.")
    return Path(folder)


def _numbered(arrays: Sequence[NDArray]) -> dict[str, NDArray]:
    return {f"output_{i}": values for i, values in enumerate(arrays)}


def _close(saved: NDArray, fresh: NDArray) -> bool:
    fresh = fresh[: len(saved)]
    if saved.dtype.kind != "f":
        return np.array_equal(saved, fresh)
    tolerance = float(np.finfo(saved.dtype).eps) ** 0.5
    typical = np.where(np.isfinite(saved), np.abs(saved), 0).mean(axis=0)
    return np.allclose(fresh, saved, tolerance, tolerance * typical, equal_nan=True)
