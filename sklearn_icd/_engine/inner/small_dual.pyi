from typing import final

@final
class SmallDual:
    def __init__(self) -> None: ...
