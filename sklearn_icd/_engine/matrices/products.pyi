from ..._typing import Array
from .lines import Lines

def combine(lines: Lines, v: Array) -> Array: ...
