"""
Fitting from Parquet files on a Dask cluster
============================================

The rows never come together: each pass reads the files on the workers.
"""

import tempfile

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

from sklearn_icd import LogisticRegression

if __name__ == "__main__":
    local = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with local, Client(local), tempfile.TemporaryDirectory() as folder:
        for part in range(4):
            rng = np.random.default_rng(part)
            table = pd.DataFrame(rng.standard_normal((20_000, 20))).add_prefix("x")
            table["clicked"] = table.x0 - 2 * table.x7 > rng.logistic(size=len(table))
            table.to_parquet(f"{folder}/{part}.parquet")

        frame = dd.read_parquet(folder)
        X, y = frame.drop(columns="clicked"), frame["clicked"]
        model = LogisticRegression(C=0.002, l1_ratio=1).fit(X, y)
        print("selected:", model.feature_names_in_[model.coef_[0] != 0].tolist())
        print(f"{model.n_iter_[0]} rounds, duality gap {model.dual_gap_:.1e}")
        print(f"predicted share of clicks: {model.predict(X).mean().compute():.3f}")
