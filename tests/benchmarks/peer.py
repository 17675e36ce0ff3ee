"""Fit one file with the floor or a Python peer, and print the slopes as JSON.

Usage: peer.py floor|floor-rows|sklearn|statsmodels|pyfixest|outliertree FILE. The target is `y`.
`floor-rows` also writes the table with seven more columns, and `pyfixest` absorbs `shop`.
`outliertree` scans every column, and prints nothing.
"""

import json
import sys
from pathlib import Path

import numpy as np
import polars as pl

peer, path = sys.argv[1:]
if peer == "outliertree":
    import outliertree
    import pandas

    frame = pandas.read_csv(path)
    # It refuses pandas' own type for text.
    frame = frame.astype(dict.fromkeys(frame.select_dtypes("str"), object))
    outliertree.OutlierTree().fit(frame, outliers_print=0, return_outliers=True)
    sys.exit()
table = pl.read_parquet(path) if path.endswith(".parquet") else pl.read_csv(path)
if peer == "pyfixest":
    import pyfixest

    formula = f"y ~ {' + '.join(table.drop('y', 'shop').columns)} | shop"
    print(json.dumps(pyfixest.feols(formula, table.to_pandas()).coef().tolist()))
    sys.exit()
y = table["y"].to_numpy()
x = table.drop("y").select(pl.lit(1.0).alias("one"), pl.selectors.numeric()).to_numpy()

if peer.startswith("floor"):
    beta = np.linalg.solve(x.T @ x, x.T @ y)
    slopes = beta[1:]
    if peer == "floor-rows":
        residual = y - (fitted := x @ beta)
        z = residual / residual.std()
        status = pl.Series(["ok", "outlier"]).gather((np.abs(z) > 3.5).astype(int))
        table.with_columns(
            row=np.arange(len(y)) + 1,
            fitted=fitted,
            residual=residual,
            z=z,
            weight=np.exp(-z * z / 9),
            status=status,
            note=pl.lit(None, pl.String),
        ).write_csv(Path(path).with_name("floor-rows.csv"))
elif peer == "sklearn":
    from sklearn.linear_model import HuberRegressor

    slopes = HuberRegressor().fit(x[:, 1:], y).coef_
else:
    import statsmodels.api as sm

    slopes = sm.RLM(y, x, M=sm.robust.norms.TukeyBiweight()).fit().params[1:]
print(json.dumps(slopes.tolist()))
