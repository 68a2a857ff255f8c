from ..._typing import Array

class Support:
    def __init__(self, gram: Array) -> None: ...
