"""
A grid search on a Dask cluster
===============================

When the data fit in memory, spread the fits instead, through joblib's Dask backend.
"""

import joblib
from distributed import Client, LocalCluster
from sklearn.datasets import load_diabetes
from sklearn.model_selection import GridSearchCV

from sklearn_icd import ElasticNet

if __name__ == "__main__":
    grid = {"alpha": [1e-3, 1e-2, 0.1], "l1_ratio": [0.5, 1.0], "selection": ["auto", "cyclic"]}
    local = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with local, Client(local), joblib.parallel_config(backend="dask"):
        search = GridSearchCV(ElasticNet(), grid).fit(*load_diabetes(return_X_y=True))
    print(search.best_params_, f"R^2: {search.best_score_:.3f}")
