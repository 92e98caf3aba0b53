"""Which entry of ``probabilities`` belongs to which sample."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from jaxrank import _inputs
from jaxrank._errors import InputError, listed


class Chances(NamedTuple):
    """``probabilities``, apart from the labels of its samples, if it has any."""

    entries: Any
    labels: list[Any] | None
    binding: bool = True  # a pandas index of numbers may be left over from a filter

    @classmethod
    def of(cls, given: Any) -> "Chances":
        given = _inputs.in_memory(given)
        if isinstance(given, Mapping):
            return cls(list(given.values()), list(given))
        if getattr(given, "ndim", 1) == 2 and _inputs.is_pandas(given):
            given = _inputs.aligned(
                given, "probabilities", range(given.shape[1]), "its questions are"
            )
        if not _inputs.is_pandas(given):
            return cls(given, None)
        labels = _inputs.axis_labels(given, 0)
        if len(set(labels)) < len(labels):
            raise InputError(f"probabilities names a sample twice, in {listed(labels)}.")
        rising = all(isinstance(label, Real) for label in labels) and labels == sorted(labels)
        return cls(given, labels, binding=not rising)

    def naming(self, own_names: list[Any]) -> list[Any]:
        """Labels for samples that were given in a list, under these names or None."""
        labels = self.labels
        if labels is not None and len(labels) == len(own_names) and set(own_names) == set(labels):
            return own_names
        if labels is None or not self.binding or len(labels) != len(own_names):
            return list(range(len(own_names)))
        numbered = all(isinstance(label, Real) for label in labels)
        pairs = zip(own_names, labels, strict=True)
        if (numbered and labels != sorted(labels)) or any(a != b and a in labels for a, b in pairs):
            raise InputError(
                f"probabilities has the labels {listed(labels)}, which do not follow the order of "
                "the samples. Give the samples as a dict under the same labels."
            )
        return labels

    def order(self, samples: list[Any]) -> list[Any]:
        """The samples' labels, in the order of the entries."""
        if self.labels is not None and set(self.labels) == set(samples):
            return self.labels
        columns = _inputs.column_names(self.entries) or []
        if set(columns) == set(samples) and isinstance(samples[0], str):
            raise InputError(
                "probabilities has a column for each sample, and needs a row: transpose it."
            )
        if self.labels is None or not self.binding:
            return samples
        raise InputError(
            f"probabilities names the samples {listed(self.labels)}, but the data's samples are "
            f"{listed(samples)}. Use the same labels."
        )
