class WorkCounter:
    spent: float
    limit: float
    horizon: float
    predicted: float
