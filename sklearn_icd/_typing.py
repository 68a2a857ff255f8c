"""Type aliases."""

from typing import Any, TypeAlias

from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array

Array: TypeAlias = NDArray[Any]
#: What the input checks make of X.
MatrixLike: TypeAlias = Array | csr_array | csc_array
#: Fitted attributes, by name.
Attributes: TypeAlias = dict[str, object]
