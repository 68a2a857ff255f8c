from ..._typing import Array
from ..hessians import GramHessian

class RowSide:
    def __call__(
        self, hessian: GramHessian, diagonal: Array, u: Array, groups: Array, rhs: Array
    ) -> Array: ...
