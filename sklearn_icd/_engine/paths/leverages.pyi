from ..._typing import Array

class InverseUpdates:
    directions: Array
    signs: Array
    ends: Array
    def __init__(self, gram: Array, table: Array) -> None: ...
