from ..._typing import Array
from .base import Penalty

class Simplex(Penalty):
    caps: Array
    def __init__(self, caps: Array) -> None: ...
