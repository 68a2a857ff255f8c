class Budget:
    spent: float
    limit: float
