"""Fit one file with the floor or a Python peer, and print the slopes as JSON.

Usage: peer.py floor|sklearn|statsmodels FILE. The target is `y`.
"""

import json
import sys

import numpy as np
import polars as pl

peer, path = sys.argv[1:]
table = pl.read_parquet(path) if path.endswith(".parquet") else pl.read_csv(path)
y = table["y"].to_numpy()
x = table.drop("y").select(pl.lit(1.0).alias("one"), pl.selectors.numeric()).to_numpy()

if peer == "floor":
    slopes = np.linalg.solve(x.T @ x, x.T @ y)[1:]
elif peer == "sklearn":
    from sklearn.linear_model import HuberRegressor

    slopes = HuberRegressor().fit(x[:, 1:], y).coef_
else:
    import statsmodels.api as sm

    slopes = sm.RLM(y, x, M=sm.robust.norms.TukeyBiweight()).fit().params[1:]
print(json.dumps(slopes.tolist()))
