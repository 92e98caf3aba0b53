"""A study's replicates, kept in memory or as running sums, and its outputs by name."""

from collections.abc import Mapping, Sequence

import numpy as np
from jax.tree_util import PyTreeDef
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._runtime import host_memory
from jaxrank.montecarlo._moments import POWERS, PowerSums, block_length
from jaxrank.montecarlo._trial import Output

_MOST_SUMS = 2**25

Name = str | int | None
Names = Name | Sequence[Name]


class InMemory:
    """Every replicate's outputs."""

    def __init__(self, outputs: Sequence[Output], replicates: int) -> None:
        needed = replicates * sum(out.nbytes for out in outputs)
        if needed > host_memory() // 2:
            raise InputError(
                f"replicates={replicates:,} would keep {needed / 2**30:,.1f} GiB of values, more "
                "than half of the memory here. Pass stream=True, or return less."
            )
        self.values = [np.empty((replicates, *out.shape), out.dtype) for out in outputs]
        self.done = self.failures = 0

    def add(self, batch: Sequence[NDArray]) -> None:
        end = self.done + len(batch[0])
        for values, fresh in zip(self.values, batch, strict=True):
            values[self.done : end] = fresh
        self.done, self.failures = end, self.failures + int(failed(batch).sum())


class Streamed:
    """The moments of each group of outputs that share a shape, and so can be compared."""

    def __init__(self, outputs: Sequence[Output]) -> None:
        shapes = dict.fromkeys(out.shape for out in outputs)
        self.groups = [[i for i, out in enumerate(outputs) if out.shape == s] for s in shapes]
        sums = sum(outputs[group[0]].size * (POWERS * len(group)) ** 2 for group in self.groups)
        if sums > _MOST_SUMS:
            raise InputError(
                f"stream=True would keep {sums:,} running sums, past the limit of {_MOST_SUMS:,}. "
                "Return fewer or smaller outputs from the trial."
            )
        self._lengths = [block_length(outputs[group[0]].size) for group in self.groups]
        self._moments: list[PowerSums | None] = [None] * len(self.groups)
        self._pending = [np.empty((0, *out.shape), out.dtype) for out in outputs]
        self.done = self.failures = 0

    def add(self, batch: Sequence[NDArray]) -> None:
        held = [np.concatenate(pair) for pair in zip(self._pending, batch, strict=True)]
        for g, (group, step) in enumerate(zip(self.groups, self._lengths, strict=True)):
            filled = len(held[group[0]]) // step * step
            for start in range(0, filled, step):
                self._moments[g] = self._with(g, [held[i][start : start + step] for i in group])
            for i in group:
                self._pending[i] = held[i][filled:]
        self.done += len(batch[0])
        self.failures += int(failed(batch).sum())

    def moments(self) -> list[PowerSums]:
        """Of every replicate so far, those of an unfinished block included."""
        return [
            self._with(g, [self._pending[i] for i in group]) for g, group in enumerate(self.groups)
        ]

    def state(self) -> dict[str, NDArray]:
        state = {"done": np.array(self.done), "failures": np.array(self.failures)}
        state |= {f"pending_{i}": values for i, values in enumerate(self._pending)}
        for g, moments in enumerate(self._moments):
            if moments is not None:
                state |= {f"{name}_{g}": array for name, array in moments._asdict().items()}
        return state

    def restore(self, state: Mapping[str, NDArray]) -> None:
        """A KeyError leaves the sums as they were."""
        done, failures = int(state["done"]), int(state["failures"])
        pending = [state[f"pending_{i}"] for i in range(len(self._pending))]
        self._moments = [
            PowerSums(*(state[f"{name}_{g}"] for name in PowerSums._fields))
            if done > len(pending[group[0]])
            else None
            for g, group in enumerate(self.groups)
        ]
        self.done, self.failures, self._pending = done, failures, pending

    def _with(self, group: int, block: Sequence[NDArray]) -> PowerSums:
        moments = self._moments[group] or PowerSums.around(block)
        return moments.plus(block) if len(block[0]) else moments


def failed(batch: Sequence[NDArray]) -> NDArray:
    """Which replicates have a NaN in any output."""
    flags = np.zeros(len(batch[0]), bool)
    for values in batch:
        if values.dtype.kind == "f" and np.isnan(values.min()):
            flags |= np.isnan(values).reshape(len(values), -1).any(axis=1)
    return flags


def find_output(outputs: Sequence[Output], name: Name) -> Output:
    names = [output.name for output in outputs]
    if name is None and len(names) > 1:
        raise InputError(f"The trial has several outputs. Name one of {', '.join(names)}.")
    chosen = names[0] if name is None else _inputs.choice(str(name), "output", names)
    return outputs[names.index(chosen)]


class Records:
    def __init__(
        self, outputs: tuple[Output, ...], structure: PyTreeDef, collector: InMemory | Streamed
    ) -> None:
        self.outputs, self.structure = outputs, structure
        self._values = collector.values if isinstance(collector, InMemory) else None
        for values in self._values or ():
            values.flags.writeable = False
        self._groups: list[tuple[list[int], PowerSums]] = []
        if isinstance(collector, Streamed):
            self._groups = list(zip(collector.groups, collector.moments(), strict=True))

    @property
    def streamed(self) -> bool:
        return self._values is None

    def find(self, name: Name) -> Output:
        return find_output(self.outputs, name)

    def labels(self, name: Name) -> list[str]:
        output = self.find(name)
        return [f"{output.name}{list(index) or ''}" for index in np.ndindex(output.shape)]

    def kept(self, purpose: str, remedy: str = "Run it with stream=False.") -> list[NDArray]:
        if self._values is None:
            raise InputError(
                f"{purpose} needs the replicates, which a stream does not keep. {remedy}"
            )
        return self._values

    def column(self, name: Name, purpose: str) -> NDArray:
        return self.kept(purpose)[self.outputs.index(self.find(name))]

    def moments(
        self, names: Sequence[Name], truth: ArrayLike = 0.0, errors: int = 2
    ) -> tuple[PowerSums, NDArray]:
        """The moments of outputs of one shape, and the truth that each entry is measured from.

        A truth that is an output is subtracted from so many of them.
        """
        places = self._places(names)
        shape = self.outputs[places[0]].shape
        if isinstance(truth, str):
            values = self.kept("truth as an output", "Return the error itself, and pass truth=0.")
            true = self._truth(truth, shape)
            with np.errstate(invalid="ignore"):
                gaps = [np.subtract(values[place], true, dtype=float) for place in places[:errors]]
            gaps += [values[place] for place in places[errors:]]
            return PowerSums.of(gaps), np.zeros(shape).ravel()
        truth = self._truth(truth, shape).ravel()
        if self._values is not None:
            return PowerSums.of([self._values[place] for place in places]), truth
        group, moments = next(pair for pair in self._groups if places[0] in pair[0])
        return moments.select([group.index(place) for place in places]), truth

    def interval(self, low: Name, high: Name, truth: ArrayLike) -> tuple[NDArray, NDArray, NDArray]:
        remedy = (
            "Return jr.montecarlo.covers(low, high, truth) from the trial, and name that output."
        )
        values = self.kept("coverage from two ends", remedy)
        lows, highs = (values[place] for place in self._places([low, high]))
        true = self._truth(truth, lows.shape[1:])
        # An end that the trial rounded to float32 still reaches the value that it stands for.
        return lows, highs, true.astype(lows.dtype) if lows.dtype == np.float32 else true

    def _places(self, names: Sequence[Name]) -> list[int]:
        outputs = [self.find(name) for name in names]
        if len({output.shape for output in outputs}) > 1:
            shapes = " and ".join(f"{output.name!r} {output.shape}" for output in outputs)
            raise InputError(f"Outputs must have one shape to be compared, unlike {shapes}.")
        return [self.outputs.index(output) for output in outputs]

    def _truth(self, truth: ArrayLike, shape: tuple[int, ...]) -> NDArray:
        """Broadcast to ``shape``, after an axis of replicates if it is an output."""
        if isinstance(truth, str):
            values = self.column(truth, "truth as an output")
        else:
            values = _inputs.numbers(truth, "truth", None)[None]
            if not np.isfinite(values).all():
                raise InputError(f"truth must be finite, not {truth!r:.60}.")
        own = values.shape[1:]
        try:
            aligned = values.reshape(len(values), *[1] * (len(shape) - len(own)), *own)
            return np.broadcast_to(aligned, (len(values), *shape))
        except ValueError:
            raise InputError(f"truth has shape {own}, but the output has shape {shape}.") from None
