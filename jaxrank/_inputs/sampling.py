"""Weights, strata and clusters as users hold them, turned into the core's layout."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError, listed
from jaxrank._inputs import arrays
from jaxrank._inputs.columns import column, label_codes
from jaxrank._inputs.identifiers import label_cells, labels
from jaxrank._inputs.tables import Table
from jaxrank._runtime import pad, padded_size
from jaxrank.core._layout import Layout

GROUPING = ("strata", "clusters")
_SMALLEST_STRATA_BOUND, _SMALLEST_CLUSTER_BOUND = 32, 8192


class Sampling(NamedTuple):
    """The rows' weights, and each row's cluster and each cluster's stratum, numbered from 0."""

    weights: NDArray
    clusters: NDArray
    strata: NDArray

    def layout(self, rows: NDArray, length: int) -> Layout:
        """That of these rows, padded to a length. A stratum that holds none of them is left out."""
        clusters = self.clusters[rows]
        present = np.isin(self.strata, self.strata[clusters])
        sizes = np.bincount(self.strata, present)
        bound = max(min(length, _SMALLEST_CLUSTER_BOUND), padded_size(len(self.strata)))
        parts: list[Any] = [
            pad(clusters.astype(np.int32), length),
            pad(self.strata.astype(np.int32), bound),
            pad(present, bound),
            pad(sizes, padded_size(len(sizes), _SMALLEST_STRATA_BOUND)),
        ]
        return Layout(*parts)

    def __str__(self) -> str:
        strata, effect = self.strata.max() + 1, len(self.weights) * self.weights @ self.weights
        return (
            f"Independent units: {len(self.strata):,}. Strata: {strata:,}. The weights multiply a "
            f"variance by about {effect:.3g}."
        )


class SamplingTable(NamedTuple):
    """Before the rows are chosen. Labels are numbered, and NaN is missing."""

    cells: dict[str, NDArray]
    strata_labels: NDArray | None

    def cut(self, rows: NDArray | slice) -> "SamplingTable":
        return self._replace(cells={name: cells[rows] for name, cells in self.cells.items()})

    def weighted(self, rows: NDArray, name: str = "weights") -> NDArray:
        """These rows, but for those of weight 0."""
        if "weights" not in self.cells:
            return rows
        return rows[checked_weights(self.cells["weights"][rows], name) > 0]

    def encode(self, rows: NDArray, samples: NDArray | None = None) -> Sampling | None:
        """Clusters are told apart within their strata. Samples that share none are strata."""
        if not self.cells:
            return None
        cells = self.cut(rows).cells
        weights = checked_weights(cells.get("weights", np.ones(len(rows))))
        used, strata = np.unique(cells.get("strata", np.zeros(len(rows))), return_inverse=True)
        clusters = np.arange(len(rows))
        if "clusters" in cells:
            nested = cells["clusters"].astype(np.int64) * len(used) + strata
            clusters = np.unique(nested, return_inverse=True)[1]
        if samples is not None:
            _refuse_lonely_samples(samples, clusters)
            if "strata" not in cells and is_nested(clusters, samples):
                strata = samples
        homes = of_clusters(clusters, strata)
        if (lonely := np.bincount(homes) == 1).any():
            raise InputError(self._why_lonely(used[lonely[: len(used)]]))
        return Sampling(weights, clusters, homes)

    def _why_lonely(self, codes: NDArray) -> str:
        unit = "cluster" if "clusters" in self.cells else "respondent"
        if self.strata_labels is None:
            return f"There is only one {unit} with data, and a standard error needs at least 2."
        return lonely_strata(self.strata_labels[codes.astype(int)], unit)


def lonely_strata(names: NDArray, unit: str) -> str:
    return (
        f"Stratum {listed(names.tolist(), 6)} has only one {unit} with data, so its variance "
        "cannot be estimated. Merge it with a similar stratum."
    )


def of_clusters(clusters: NDArray, groups: NDArray) -> NDArray:
    """The group of each cluster's last row."""
    group_of = np.zeros(clusters.max() + 1, int)
    group_of[clusters] = groups
    return group_of


def is_nested(clusters: NDArray, groups: NDArray) -> bool:
    return np.array_equal(of_clusters(clusters, groups)[clusters], groups)


def _refuse_lonely_samples(samples: NDArray, clusters: NDArray) -> None:
    if samples.any() and any(np.ptp(clusters[samples == each]) == 0 for each in np.unique(samples)):
        raise InputError(
            "All the answers of one sample are in one cluster, so their variance cannot be "
            "estimated. Each sample needs at least 2."
        )


def sampling_columns(data: Table, **sources: object) -> dict[str, Any]:
    """Those of weights, strata and clusters that were given, as the user holds them."""
    return {name: column(given, name, data) for name, given in sources.items() if given is not None}


def sampling_table(columns: dict[str, list[Any]]) -> SamplingTable:
    """From each of the `sampling_columns`, in pieces that go one below the other."""
    cells, strata_labels = {}, None
    for name, pieces in columns.items():
        if name == "weights":
            cells[name] = np.concatenate([arrays.weights(piece) for piece in pieces])
            continue
        joined = pieces[0]
        if len(pieces) > 1:
            joined = [cell for piece in pieces for cell in label_cells(piece, name).tolist()]
        codes, distinct = labels(joined, name)
        cells[name] = label_codes(codes)
        strata_labels = distinct if name == "strata" else strata_labels
    return SamplingTable(cells, strata_labels)


def checked_weights(weights: NDArray, name: str = "weights") -> NDArray:
    """A user's finite weights, scaled to sum to 1."""
    if (weights < 0).any():
        raise InputError(
            f"{name} must not be negative, but has {weights.min():g}. Give a row weight 0 to leave "
            "it out."
        )
    if not weights.any():
        raise InputError(f"{name} are all 0: give some rows a positive weight.")
    weights = weights / weights.max()
    return weights / weights.sum()
