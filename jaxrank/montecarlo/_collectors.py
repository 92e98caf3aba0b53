"""Where replicates go: all into memory, or into running sums."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError
from jaxrank._runtime import host_memory
from jaxrank.montecarlo._moments import POWERS, PowerSums, block_length
from jaxrank.montecarlo._trial import Output

_MOST_SUMS = 2**25


class Kept:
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
