from .pointwise import PointwiseLoss

class LogTweedie(PointwiseLoss):
    def __init__(self, power: float, usual: float = 1) -> None: ...

class Tweedie(PointwiseLoss):
    def __init__(self, power: float, log_link: bool, usual: float) -> None: ...
