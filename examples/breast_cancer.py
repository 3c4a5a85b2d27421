"""Choose a regression family by cross-validation on the GBSG2 study, and judge it on held-out patients.

It needs scikit-survival, for the data and the scores.
"""

import numpy as np
import pandas as pd
from lifelines import CoxPHFitter, WeibullAFTFitter
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.model_selection import GridSearchCV, KFold, train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder
from sksurv.datasets import load_gbsg2
from sksurv.metrics import concordance_index_censored, integrated_brier_score

from survest import AFTRegressor

X, y = load_gbsg2()
X_train, X_test, y_train, y_test = train_test_split(X, y, test_size=0.3, stratify=y["cens"], random_state=0)
categories = OneHotEncoder(drop="first", sparse_output=False), make_column_selector(dtype_include="category")
encode = make_column_transformer(categories, remainder="passthrough").set_output(transform="pandas")
grid = {
    "model__family": ["weibull", "lognormal", "loglogistic", "generalized_gamma", "GIE", "inverse_weibull"],
    "model__penalizer": [0.0, 0.03, 0.3],
}
pipeline = Pipeline([("encode", encode), ("model", AFTRegressor())])
search = GridSearchCV(pipeline, grid, cv=KFold(5, shuffle=True, random_state=0)).fit(X_train, y_train)
print("Chosen:", search.best_params_)

encode, best = search.best_estimator_
train = encode.transform(X_train).assign(time=y_train["time"], event=y_train["cens"])
test = encode.transform(X_test)
times = np.linspace(*np.quantile(y_test["time"], [0.1, 0.9]), 50)
predictions = {f"survest {best.family}": (best.predict(test), best.predict_survival(test, times))}
for peer in (WeibullAFTFitter(), CoxPHFitter()):
    curves = peer.fit(train, "time", "event").predict_survival_function(test, times).to_numpy().T
    predictions[f"lifelines {type(peer).__name__}"] = -curves.mean(axis=1), curves

scores = {
    name: {
        "concordance": concordance_index_censored(y_test["cens"], y_test["time"], risk)[0],
        "Brier score": integrated_brier_score(y_train, y_test, curves, times),
    }
    for name, (risk, curves) in predictions.items()
}
print(pd.DataFrame(scores).T.round(4))
