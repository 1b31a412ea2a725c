"""MCGrad's and LightGBM's risks for the cohorts in a folder. repair.py runs this, in an environment
that has them:

python -m venv peers && peers/bin/pip install mcgrad==0.1.5 lightgbm pyarrow
"""

import logging
import sys
import warnings
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd
from mcgrad.methods import MCGrad
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression


def by_mcgrad(train: pd.DataFrame, new: pd.DataFrame, columns: list[str]) -> np.ndarray:
    """With its defaults."""
    factors = [name for name in columns if train[name].dtype == "category"]
    kinds = {
        "categorical_feature_column_names": factors,
        "numerical_feature_column_names": [name for name in columns if name not in factors],
    }
    train, new = (x.astype(dict.fromkeys(factors, str)) for x in (train, new))
    model = MCGrad(lightgbm_params={"num_threads": 1})
    model.fit(train, "risk", "y", **kinds)
    return np.asarray(model.predict(new, "risk", **kinds))


def by_lightgbm(train: pd.DataFrame, new: pd.DataFrame, columns: list[str]) -> np.ndarray:
    """Small trees from the recalibrated score, as many as five-fold cross-validation favours."""
    own, fresh = (logit(x[["risk"]].to_numpy()) for x in (train, new))
    line = LogisticRegression(C=1e6).fit(own, train["y"])
    settings = {"objective": "binary", "learning_rate": 0.05, "num_leaves": 4, "verbose": -1}
    settings |= {"min_data_in_leaf": 50, "num_threads": 1}

    def rows() -> lightgbm.Dataset:
        return lightgbm.Dataset(train[columns], train["y"], init_score=line.decision_function(own))

    stopping = [lightgbm.early_stopping(20, verbose=False)]
    rounds = len(next(iter(lightgbm.cv(settings, rows(), 500, callbacks=stopping).values())))
    model = lightgbm.train(settings, rows(), rounds)
    return expit(line.decision_function(fresh) + model.predict(new[columns], raw_score=True))


def main(folder: Path) -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    for path in sorted(folder.glob("*.train")):
        train, new = (pd.read_parquet(path.with_suffix(x)) for x in (".train", ".new"))
        columns = [name for name in train.columns if name not in ("y", "risk")]
        risks = [method(train, new, columns) for method in (by_mcgrad, by_lightgbm)]
        np.save(path.with_suffix(".npy"), risks)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
