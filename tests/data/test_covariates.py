import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from formulaic import model_matrix
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from survest import Lifetimes
from survest.data._covariates import Encoding

RANDOM, N = np.random.default_rng(0), 100
X = pd.DataFrame(
    {
        "age": RANDOM.uniform(30, 80, N),
        "dose": RANDOM.integers(1, 4, N),
        "site": RANDOM.choice(list("cab"), N).astype(object),
        "arm": pd.Categorical(RANDOM.choice(["old", "new"], N), ["old", "new"]),
        "wt.loss": RANDOM.normal(size=N),
        "is ill": RANDOM.random(N) < 0.5,
    }
)
TIME, EVENT = pd.Series(RANDOM.exponential(size=N), name="weeks"), pd.Series(np.arange(N) % 2, name="arrest")
Y, NUMBERS = Lifetimes(TIME, EVENT), X[["age", "dose"]]


def learn(X, spec=None, y=Y, **options):
    return Encoding.learn(X, [spec], y, **options)


def stored(encoding):
    return Encoding.from_plain(json.loads(json.dumps(encoding.as_plain(), allow_nan=False)))


@pytest.mark.parametrize(
    "formula",
    [
        "site + age + `is ill` + wt.loss",
        "site * arm * age",
        "site:arm",
        "age:site + dose",
        "arm / age",
        "(age + dose + site)**2",
        "C(dose) + log(age) + np.sqrt(age):C(dose)",
        "I(1 / age) + {age**2} + I((age > 50) & (site == 'b')) + C(age > 60) + np.maximum(age - 50, 0)",
        "C(site, Treatment('c')) + C(dose, levels=[3, 1, 2])",
        "poly(age, 3) + poly(dose, 2, raw=True)",
        "bs(age, df=5) * arm",
        "cr(age, df=4, constraints='center')",
        "center(age):scale(`wt.loss`) + I(center(log(age))**2)",
    ],
)
def test_formulas_agree_with_formulaic_and_keep_what_they_learnt(formula):
    encoding, matrix = learn(X, formula)
    expected = model_matrix(formula, X, context={}).drop(columns="Intercept")
    assert encoding.terms == [list(expected.columns)]
    assert_allclose(matrix, expected.to_numpy(float), atol=1e-12)
    for each in (encoding, stored(encoding), pickle.loads(pickle.dumps(encoding))):
        assert_allclose(each.matrix(X.iloc[5:7, ::-1], "Model"), matrix[5:7], atol=1e-12)


@pytest.mark.parametrize("formula", ["site - 1", "0 + site", "~ site", ". - age"])
def test_the_first_level_is_always_the_reference(formula):
    assert learn(X[["age", "site"]], formula)[0].terms == [["site[T.b]", "site[T.c]"]]


def test_backticks_change_nothing():
    assert learn(X, ". - `age` - wt.loss - `is ill` - site + `dose`")[0].terms == [["dose", "arm[T.new]"]]


def test_a_basis_that_holds_the_intercept_gives_it_up():
    design = np.c_[np.ones(N), learn(X, "cr(age, df=4)")[1]]
    both = np.c_[design, model_matrix("cr(age, df=4)", X, context={})]
    assert design.shape[1] == np.linalg.matrix_rank(design) == np.linalg.matrix_rank(both) == 4


def test_a_spline_goes_on_beyond_the_training_rows():
    encoding, matrix = learn(X, "bs(age, df=4)")
    coefficients = np.linalg.lstsq(np.c_[np.ones(N), matrix], X["age"])[0]
    assert np.r_[1, encoding.matrix({"age": 90}, "Model")[0]] @ coefficients == pytest.approx(90)


def test_several_predictors():
    encoding, matrix = Encoding.learn(X.set_index("site"), ["log(age):site", "1", ["arm", "site"]], Y)
    assert encoding.terms[1:] == [[], ["arm[T.new]", "site[T.b]", "site[T.c]"]]
    assert encoding.sources == [["age", "site"]] * 3 + [["arm"], ["site"], ["site"]]
    assert encoding.levels == {"site": ["a", "b", "c"], "arm": ["old", "new"]}
    assert (encoding.n_features, encoding.feature_names) == (5, list(X.columns.drop("site")))
    assert_array_equal(stored(encoding).matrix(X[["site", "arm", "age"]], "Model"), matrix)
    assert learn(X, "1")[0].matrix(X[[]], "Model").shape == (N, 0)


@pytest.mark.parametrize(
    "convert",
    [
        pa.Table.from_pandas,
        lambda X: pl.from_pandas(X).with_columns(pl.col("arm").cast(pl.Enum(["old", "new"]))),
        lambda X: X.convert_dtypes(),
        lambda X: X.convert_dtypes(dtype_backend="pyarrow"),
        lambda X: X.astype({"age": object, "is ill": object}),
        lambda X: dict(X.items()),
    ],
)
def test_the_container_changes_nothing(convert):
    (encoding, matrix), (other, same) = learn(X), learn(convert(X))
    assert (
        encoding.terms == other.terms == [["age", "dose", "site[T.b]", "site[T.c]", "arm[T.new]", "wt.loss", "is ill"]]
    )
    assert_array_equal(same, matrix)
    assert_array_equal(encoding.matrix(convert(X), "Model"), matrix)


def test_odd_names_and_levels():
    odd = pd.DataFrame({0: X["site"], "a ~ `b'": pd.cut(X["age"], [0, 50, 99]), "a": X["age"], "C": X["dose"]})
    encoding, matrix = learn(odd)
    assert encoding.terms == [["0[T.b]", "0[T.c]", "a ~ `b'[T.(50, 99]]", "a", "C"]] and encoding.feature_names is None
    assert_array_equal(stored(encoding).matrix(odd, "Model"), matrix)
    assert learn(odd, "scale(`a`) + `0` + C(C)")[0].terms[0][:4] == ["scale(`a`)", "0[T.b]", "0[T.c]", "C(C)[T.2]"]
    assert learn(X[["age", "site"]].to_numpy().tolist())[0].terms == [["x0", "x1[T.b]", "x1[T.c]"]]
    assert learn(NUMBERS.to_numpy(), "log(x1)")[0].terms == [["log(x1)"]]


def test_numbers_are_not_copied():
    array = NUMBERS.to_numpy()
    encoding, matrix = learn(array)
    assert matrix is array is stored(encoding).matrix(array, "Model") and encoding.terms == [["x0", "x1"]]
    for layout in (sparse.csr_array, sparse.dok_array):
        assert_array_equal(learn(layout(array))[1], array)
    assert_array_equal(Encoding.of_columns(["age", "dose"], ["age", "dose"]).matrix(NUMBERS, "Model"), array)


def test_an_array_for_a_model_with_names_warns():
    encoding, matrix = learn(X, "site + age")
    with pytest.warns(UserWarning, match="Model was fitted with feature names"):
        assert_array_equal(encoding.matrix(X.to_numpy(), "Model"), matrix)


def test_counts_are_repeated_rows():
    counts = np.where(X["site"] == "a", 0, np.arange(N) % 4)
    rows, formula = np.repeat(np.arange(N), counts), "site + bs(age, df=5) + scale(dose)"
    encoding, matrix = learn(X, formula, Lifetimes(TIME, weights=counts))
    assert encoding.levels == {"site": ["b", "c"]}
    assert_allclose(matrix[rows], learn(X.iloc[rows], formula, Lifetimes(TIME.iloc[rows]))[1])


@pytest.mark.parametrize(
    ("given", "spec", "message"),
    [
        (X, "weeks ~ age", "left-hand side"),
        (X, "Surv(weeks, arrest) ~ age", "left-hand side"),
        (X, "age +* (", "cannot be read"),
        (X, "site + (age > 50)", "inside I"),
        (X, "age | site", "several parts"),
        (X, "log(agee)", "'agee'.*Did you mean 'age'"),
        (X, ["sight"], "'sight'"),
        (X, 3, "formula or a list"),
        (X, "mine(age)", "cannot call mine"),
        (X, "log(age, dose)", "takes 1"),
        (X, "log(site)", r"'log\(site\)'.*not text"),
        (X, "I(site > 'a')", "not text"),
        (X, "poly(dose, 3)", "distinct values"),
        (X, "I(age^2)", "power"),
        (X, "I(2)", "one value for each row"),
        (X, "C(site, Sum)", "reference level"),
        (X, "C(site, Treatment('z'))", "'site'.*'z'"),
        (X, "C(site, levels=['a', 'b'])", "'site' of X is 'c' in row"),
        (X.assign(dose=np.arange(N) != 3), "log(dose)", "'dose'.* -inf in row 3"),
        (X.assign(dose=np.arange(N) != 3), "center(log(dose))", "dose.* -inf in row 3"),
        (X.assign(dose=3 - np.arange(N)), "I(sqrt(dose) > 1)", "dose.* nan in row 4"),
        (X.assign(age=X["age"].mask(X.index == 2)), "I(age > 50)", "'age' of X is nan in row 2"),
        (X.assign(site=X["site"].mask(X.index == 2)), None, "'site' of X is nan in row 2"),
        (X.assign(dose=X["dose"].astype("Int64").mask(X.index == 2)), "C(dose)", "'dose' of X is nan in row 2"),
        (X.assign(dose=[1, "n/a"] * 50), None, "'dose' of X is n/a in row 1"),
        (NUMBERS.assign(age=np.inf), None, "'age' of X is inf in row 0"),
        (X.assign(seen=pd.Timestamp("2020-01-01")), None, "'seen' of X holds dates"),
        (X.assign(seen=pd.Timedelta(1)), "seen", "'seen' of X holds dates"),
        (X.astype({"age": str}), None, "'age' of X has 100 levels"),
        (X[["age", "age"]], None, "two columns named 'age'"),
        (NUMBERS * 1j, None, "Complex data"),
        (X["age"], None, "Reshape your data"),
        (X[:0], None, "empty"),
        (sparse.csr_array((N, 50_000)), None, "50,000 columns.*20 GB"),
        (sparse.csr_array((1_000_000, 1000)), None, "8 GB"),
        (pd.get_dummies(pd.Categorical(range(N), range(2500)), sparse=True), None, "sparse.*2,500 columns"),
    ],
)
def test_bad_covariates(given, spec, message):
    with pytest.raises(ValueError, match=message):
        learn(given, spec)


def test_numbers_only():
    with pytest.raises(ValueError, match="'site' of X holds text, categories"):
        learn(X, numbers_only=True)


@pytest.mark.parametrize(
    ("spec", "given", "message"),
    [
        ("site", {"site": ["a", "z"]}, "'site' of X is 'z' in row 1"),
        ("C(dose)", {"dose": [1.0, 2.5]}, "'dose' of X is 2.5 in row 1"),
        ("I(dose == 1)", {"dose": ["1"]}, "'dose' of X holds text"),
        ("site + age", X[["site"]], "lacks the column 'age'"),
        (None, X.iloc[:, ::-1], "order"),
        (None, X.assign(extra=1), "not fitted with the column 'extra'"),
        (None, np.ones((2, 3)), "X has 3 features, but Model is expecting 6 features as input"),
    ],
)
def test_bad_new_rows(spec, given, message):
    with pytest.raises(ValueError, match=message):
        learn(X, spec)[0].matrix(given, "Model")


@pytest.mark.parametrize(
    "code", ["print(1)", "np.load('x')", "Q('age').T", "np", "[x for x in Q('age')]", "log(**{})", "Q('age')[0]", "("]
)
def test_a_stored_encoding_holds_only_listed_operations(code):
    plain = learn(X, "log(age)")[0].as_plain()
    next(iter(plain["factors"].values()))["code"] = code
    with pytest.raises(ValueError, match=r"formula|damaged"):
        Encoding.from_plain(plain)


@pytest.mark.parametrize("leak", [TIME, TIME / 52 - 1, EVENT, 1 - EVENT, EVENT + 1, EVENT.map({0: "no", 1: "yes"})])
def test_the_outcome_is_no_covariate(leak):
    given = NUMBERS.assign(leak=leak)
    for each, spec, name in [(given, None, "leak"), (given, "age:leak", "leak"), (given.to_numpy(), None, "x2")]:
        with pytest.raises(ValueError, match=f"'{name}' of X repeats"):
            learn(each, spec)
    assert learn(given, "age")[0].terms == [["age"]]


def test_bounds_and_causes_are_no_covariates():
    causes = np.arange(N) % 3
    intervals = Lifetimes.from_intervals(TIME, np.where(EVENT, TIME + 1, np.inf))
    for y, leak in [(intervals, TIME), (Lifetimes.from_causes(TIME, causes), causes)]:
        with pytest.raises(ValueError, match="'leak' of X repeats"):
            learn(NUMBERS.assign(leak=leak), y=y)


def test_the_log_of_the_time_is_no_covariate():
    with pytest.raises(ValueError, match="'leak' of X repeats"):
        learn(NUMBERS.assign(leak=np.log10(TIME / 7)))


def test_any_column_is_a_straight_line_through_two_failures():
    y = Lifetimes.from_intervals(TIME, np.where(np.arange(N) < 2, TIME + 1, np.inf))
    assert learn(NUMBERS, y=y)[1].shape == (N, 2)


def test_in_a_tiny_sample_the_name_decides():
    y = Lifetimes(TIME[:4], EVENT[:4])
    assert learn({"treated": EVENT[:4], "one": 1}, y=y)[1].shape == (4, 2)
    for name, leak in [("arrest", EVENT), ("censored", 1 - EVENT), ("weeks", TIME)]:
        with pytest.raises(ValueError, match=f"'{name}' of X repeats"):
            learn({name: leak[:4]}, y=y)


def test_one_spared_unit_is_separation_and_no_leak():
    spared = np.arange(N) == 0
    assert learn(spared[:, None], y=Lifetimes(TIME, ~spared))[1].sum() == 1
