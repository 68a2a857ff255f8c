"""Dask arrays and data frames as chunks of rows. Dask is imported only when one arrives."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce, wraps
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._engine.base.resources import threads
from .._typing import Array, DataLike, Keywords, Unchecked
from .._validation.inputs import is_dask

Function = TypeVar("Function", bound=Callable[..., object])
T = TypeVar("T")
_FAN_IN = 8


def _is_frame(data: Unchecked) -> bool:
    return hasattr(data, "npartitions") and not hasattr(data, "chunks")


def _mixes_partitions(frame: Unchecked) -> bool:
    """Whether some task reads several partitions, as those of a shuffle or a join do."""
    from dask.core import get_dependencies

    graph = dict(frame.__dask_graph__())
    reads = (get_dependencies(graph, key) for key in graph)
    return any(len({key[1:] for key in keys if isinstance(key, tuple)}) > 1 for keys in reads)


def split_rows(
    data: Unchecked, name: str, simplify: bool = True
) -> tuple[list[Unchecked], tuple[float, ...]]:
    """The chunks as delayed objects, and their lengths, which may be NaN.

    With `simplify`, a frame reads only the columns that it needs.
    """
    if _is_frame(data):
        # Dask's full optimiser merges the files behind narrow frames, so y would no longer match X.
        data = data.simplify() if simplify and hasattr(data, "simplify") else data
        chunks = data.to_delayed(optimize_graph=False)
        return list(chunks), (np.nan,) * len(chunks)
    if not hasattr(data, "chunks") or not 1 + (name == "X") <= data.ndim <= 2:
        raise ValueError(
            f"{name} must be a Dask data frame, or a Dask array with a row per sample."
        )
    if data.ndim == 2 and data.numblocks[1] > 1:
        data = data.rechunk({1: -1})
    return list(data.to_delayed().ravel()), data.chunks[0]


def aligned(X: Unchecked, others: Keywords) -> list[tuple[Unchecked, ...]]:
    """X's chunks, each with the matching chunk of the others. Those may be in memory, or None."""
    import dask
    import dask.array

    # Simplified frames would each be shuffled on their own, and a shuffle keeps no order of rows.
    # As they are, they share the tasks of the table that they come from.
    frames = [data for data in (X, *others.values()) if _is_frame(data)]
    simplify = not any(map(_mixes_partitions, frames))
    chunks, lengths = split_rows(X, "X", simplify)
    columns = [chunks]
    for name, data in others.items():
        if data is None or np.isscalar(data):
            columns.append([data] * len(chunks))
            continue
        if not is_dask(data):
            data = dask.array.from_array(np.asarray(data), chunks=-1)
        if hasattr(data, "chunks") and not np.isnan(data.shape[0]):
            if np.isnan(lengths).any():
                lengths = dask.compute(*(dask.delayed(_length)(chunk) for chunk in chunks))
            if data.shape[0] != sum(lengths):
                raise ValueError(
                    "Found input variables with inconsistent numbers of samples: "
                    f"X has {sum(lengths)}, {name} has {data.shape[0]}."
                )
            data = data.rechunk({0: tuple(lengths)})
        columns.append(split_rows(data, name, simplify)[0])
        if len(columns[-1]) != len(chunks):
            raise ValueError(
                f"X has {len(chunks)} chunks and {name} has {len(columns[-1])}, of unknown sizes. "
                "Partition them alike, or call compute_chunk_sizes()."
            )
    return list(zip(*columns, strict=True))


def check_pairing(X: Unchecked, **others: Unchecked) -> None:
    """Refuse chunks whose indexes show that their rows are not those of X's chunk."""
    for name, other in others.items():
        indexed = hasattr(X, "iloc") and hasattr(other, "iloc")
        if indexed and len(X) == len(other) and not X.index.equals(other.index):
            raise ValueError(
                f"A partition of X and that of {name} have different indexes, so their rows may "
                f"not belong together. Take both from one frame, or pass {name}.to_dask_array() to "
                "pair them by position."
            )


def _length(chunk: Unchecked) -> int:
    return int(chunk.shape[0])


def in_memory(chunk: Unchecked) -> DataLike:
    """A chunk in a form that the checks know: those of the `sparse` package become SciPy's."""
    return chunk.to_scipy_sparse() if hasattr(chunk, "to_scipy_sparse") else chunk


def _on_one_thread(task: Callable[..., T], *chunk: Unchecked) -> T:
    with threads(1, np.inf):  # Dask's own threads and processes fill the cores
        return task(*chunk)


def map_reduce(
    task: Callable[..., T | None], merge: Callable[[T, T], T], chunks: list[tuple[Unchecked, ...]]
) -> T:
    """One pass. The workers merge the results, in a fixed order; the client receives one."""
    import dask

    shared = dask.delayed(_Boxed(task), traverse=False)
    level = [dask.delayed(_on_one_thread)(shared, *chunk) for chunk in chunks]
    while len(level) > 1:
        groups = (level[start : start + _FAN_IN] for start in range(0, len(level), _FAN_IN))
        level = [dask.delayed(reduce)(merge, group) for group in groups]
    return level[0].compute(optimize_graph=False)


class _Boxed:
    """Keeps Dask from looking into a task's arrays."""

    def __init__(self, task: Callable[..., object]) -> None:
        self.task = task

    def __call__(self, *chunk: Unchecked) -> object:
        return self.task(*chunk)


def lazy(method: Function) -> Function:
    """Let a prediction method answer a Dask collection with a Dask array."""

    @wraps(method)
    def dispatch(self: BaseEstimator, X: Unchecked, *others: object, **named: object) -> DataLike:
        if not is_dask(X):
            return method(self, X, *others, **named)
        if any(other is not None for other in (*others, *named.values())):
            raise ValueError("An offset does not go with Dask input: pass X.compute().")
        return _lazily(self, method.__name__, X)

    return dispatch  # type: ignore[return-value]


def _predict(model: BaseEstimator, name: str, empty: Array, chunk: Unchecked) -> DataLike:
    if not chunk.shape[0]:
        return empty
    return getattr(model, name)(in_memory(chunk)).astype(empty.dtype, copy=False)


def _made_up_row(X: Unchecked, n_features: int) -> DataLike:
    """Zeros with X's columns, in its dtypes where those are plain numbers."""

    def number(dtype: object) -> DTypeLike:
        return dtype if isinstance(dtype, np.dtype) and dtype.kind in "biuf" else np.float64

    if not hasattr(X, "columns"):
        return np.zeros((1, n_features if np.isnan(X.shape[1]) else X.shape[1]), number(X.dtype))
    row = type(X._meta)({j: np.zeros(1, number(dtype)) for j, dtype in enumerate(X.dtypes)})
    return row.set_axis(X.columns, axis=1)


def _lazily(model: BaseEstimator, name: str, X: Unchecked) -> DataLike:
    from copy import deepcopy

    import dask
    import dask.array

    check_is_fitted(model)
    chunks, lengths = split_rows(X, "X")
    # One made-up row raises now for wrong columns, and shows the result's shape and dtype.
    empty = getattr(model, name)(_made_up_row(X, model.n_features_in_))[:0]
    frozen = dask.delayed(deepcopy(model), traverse=False)  # a later fit must not change the result
    pieces = [
        dask.array.from_delayed(
            dask.delayed(_predict)(frozen, name, empty, chunk),
            (length, *empty.shape[1:]),
            meta=empty,
        )
        for chunk, length in zip(chunks, lengths, strict=True)
    ]
    return dask.array.concatenate(pieces, allow_unknown_chunksizes=True)
