from .base import Penalty

class Profile:
    largest_slope: float

class Elementwise(Penalty):
    def __init__(self, size: int, profile: Profile, strength: float) -> None: ...
