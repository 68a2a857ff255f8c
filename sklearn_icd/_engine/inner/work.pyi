class WorkCounter:
    spent: float
    limit: float
