"""Studies whose replicates were run elsewhere."""

from collections import OrderedDict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, listed, warn
from jaxrank._inputs import Table
from jaxrank._results import Result, Summary
from jaxrank.montecarlo._records import InMemory, Names, Records
from jaxrank.montecarlo._study import Study
from jaxrank.montecarlo._trial import Output

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Studies(Result, Mapping):
    """A `Study` for each setting, under its label, or a tuple of labels for several columns.

    Attributes
    ----------
    by : tuple
        The settings' columns.
    studies : dict
    """

    by: tuple[Any, ...]
    studies: dict[Any, Study]

    def __getitem__(self, setting: Hashable) -> Study:
        return self.studies[setting]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.studies)

    def __len__(self) -> int:
        return len(self.studies)

    def performance(self, estimate: Names = None, **options: Any) -> "pd.DataFrame":
        """Each study's `Study.performance`, after the columns of its setting."""
        return self._stacked([study.performance(estimate, **options) for study in self.values()])

    def to_frame(self) -> "pd.DataFrame":
        """Each study's replicates, after the columns of its setting."""
        return self._stacked([study.to_frame() for study in self.values()])

    def _stacked(self, frames: list["pd.DataFrame"]) -> "pd.DataFrame":
        import pandas as pd

        for name in set(self.by) & set(frames[0].columns):
            raise InputError(f"by's {name!r} is a column of the result too: rename it.")
        for study, frame in zip(self.values(), frames, strict=True):
            for name in reversed(self.by):
                frame.insert(0, name, study.arguments[name])
        return pd.concat(frames, ignore_index=True)

    def _summary(self) -> Summary:
        rows = [
            [*(study.arguments[name] for name in self.by), study.replicates, study.failures]
            for study in self.values()
        ]
        header = [*map(str, self.by), "replicates", "failures"]
        return Summary(f"Monte Carlo studies of {len(self):,} settings", header, rows)


def from_frame(
    frame: Table,
    *,
    method: Hashable | None = None,
    replicate: Hashable | None = None,
    by: Hashable | list[Hashable] | None = None,
) -> Study | Studies:
    """A `Study` of results that were made elsewhere, with a row for each replicate.

    Each other column of numbers is an output, and a missing value marks a failure.

    Parameters
    ----------
    frame : data frame or dict
    method : column name, optional
        If each method has rows of its own. Outputs are then named as in ``"CC.b"``.
    replicate : column name, optional
        Labels that pair the methods' rows. Without them, the rows pair in order.
    by : column name or list of them, optional
        The settings. The result is then a `Studies`.

    Examples
    --------
    >>> import jaxrank as jr
    >>> study = jr.montecarlo.from_frame({"b": [0.4, 0.7, 0.5, 0.8], "se": [0.1, 0.2, 0.2, 0.1]})
    >>> table = study.performance("b", std_error="se", truth=0.5).set_index("measure")
    >>> table.estimate[["bias", "coverage"]].round(2).tolist()
    [0.1, 0.75]
    """
    frame = _inputs.as_frame(frame, "frame")
    settings = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    named = [name for name in (method, replicate) if name is not None] + settings
    if frame.columns.has_duplicates or len(set(map(str, frame.columns))) < frame.shape[1]:
        raise InputError(f"frame's columns must have different names: {listed(list(frame))}.")
    if not len(frame):
        raise InputError("frame has no rows.")
    for name in named:
        if (_inputs.labels(_inputs.named_column(frame, name, "frame"), str(name))[0] < 0).any():
            raise InputError(f"The column {name!r} has a missing label.")
    if len(set(named)) < len(named):
        raise InputError("method, replicate and by must name different columns.")
    if not settings:
        return _study(frame, method, replicate, {})
    studies = {}
    for labels, rows in frame.groupby(settings, sort=False, observed=True):
        plain = (label.item() if hasattr(label, "item") else label for label in labels)
        setting = dict(zip(settings, plain, strict=True))
        label = tuple(setting.values()) if len(settings) > 1 else setting[settings[0]]
        studies[label] = _study(rows.drop(columns=settings), method, replicate, setting)
    return Studies(by=tuple(settings), studies=studies)


def _study(frame: "pd.DataFrame", method: Hashable, replicate: Hashable, setting: dict) -> Study:
    columns, arguments = {}, dict(setting)
    for name in (name for name in frame if name not in (method, replicate)):
        try:
            columns[str(name)] = _inputs.numbers(frame[name], str(name))
        except InputError as error:
            if frame[name].nunique(dropna=False) > 1:
                raise InputError(
                    f"{error} If that column tells methods or settings apart, name it as method= "
                    "or by=; if not, leave it out."
                ) from None
            arguments[name] = frame[name].iloc[0]
    if not columns:
        raise InputError("frame has no column of numbers to summarise.")
    methods = np.zeros(len(frame), int) if method is None else frame[method].factorize()[0]
    places, count = _places(frame, methods, replicate)
    labels = [""] if method is None else [f"{label}." for label in frame[method].unique()]
    outputs: dict[str, NDArray] = {}
    for code, label in enumerate(labels):
        for name, values in columns.items():
            outputs[label + name] = np.full(count, np.nan)
            outputs[label + name][places[methods == code]] = values[methods == code]
    if len(outputs) < len(labels) * len(columns):
        raise InputError(f"The methods' labels must differ as text: {listed(labels)}.")
    described = tuple(Output(name, (), np.dtype(float)) for name in outputs)
    kept = InMemory(described, count)
    kept.add(list(outputs.values()))
    failed = f"{kept.failures:,} of {count:,} replicates lack a value, and count as failed."
    return Study(
        _records=Records(described, jax.tree.structure(OrderedDict(outputs)), kept),
        replicates=count,
        failures=kept.failures,
        seed=None,
        dtype="float64",
        arguments=arguments,
        seconds=0.0,
        notes=(warn(failed),) if kept.failures else (),
    )


def _places(frame: "pd.DataFrame", methods: NDArray, replicate: Hashable) -> tuple[NDArray, int]:
    """Each row's replicate, from 0, and how many there are."""
    if replicate is None:
        counts = np.bincount(methods)
        if np.ptp(counts):
            raise InputError(
                f"The methods have {counts.min():,} to {counts.max():,} rows, so they cannot pair "
                "in order. Name the replicates' labels as replicate=."
            )
        return frame.groupby(methods).cumcount().to_numpy(), int(counts[0])
    places, labels = frame[replicate].factorize()
    pairs, counts = np.unique(methods * len(labels) + places, return_counts=True)
    if counts.max() > 1:
        label = labels.tolist()[pairs[counts.argmax()] % len(labels)]
        raise InputError(
            f"Replicate {label!r} has {counts.max()} rows of one method. Name the columns that "
            "tell them apart as method= or by=."
        )
    return places, len(labels)
