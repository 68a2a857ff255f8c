class Workspace:
    nbytes: int
