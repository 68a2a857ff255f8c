"""Type aliases."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias

from numpy.random import Generator, RandomState
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds
from scipy.sparse import csc_array, csr_array, sparray, spmatrix


class Splitter(Protocol):
    """One of scikit-learn's cross-validators, or the like."""

    @property
    def split(self) -> Callable[..., Iterable[object]]: ...


Array: TypeAlias = NDArray[Any]
#: Anything at all, on its way into a check that finds out what it is.
Unchecked: TypeAlias = Any
#: Keyword arguments that are handed on, or a pickled state.
Keywords: TypeAlias = dict[str, Unchecked]
#: What users may pass for X, and for y. Data frames and Dask's collections are array-like.
DataLike: TypeAlias = ArrayLike | sparray | spmatrix
#: What the input checks make of X.
MatrixLike: TypeAlias = Array | csr_array | csc_array
#: Fitted attributes, by name.
Attributes: TypeAlias = dict[str, Any]

# Arguments that several estimators or functions have.
Auto: TypeAlias = Literal["auto"]
Seed: TypeAlias = int | RandomState | None
AnySeed: TypeAlias = Seed | Generator
BoundsLike: TypeAlias = tuple[ArrayLike | None, ArrayLike | None] | Bounds | None
GroupsLike: TypeAlias = int | Sequence[object] | Array | None
ClassWeight: TypeAlias = Mapping[Unchecked, float] | Literal["balanced"] | None
Folds: TypeAlias = int | Literal["alo"] | Splitter | Iterable[tuple[ArrayLike, ArrayLike]] | None
Blocks: TypeAlias = str | Sequence[Sequence[int] | Array]
Alphas: TypeAlias = int | ArrayLike | None
KernelFunction: TypeAlias = Callable[[MatrixLike, MatrixLike], DataLike]
