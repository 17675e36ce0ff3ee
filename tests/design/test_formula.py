"""--formula. The truth is formulaic's terms, statsmodels' least squares, and our own options."""

import random

import formulaic
import numpy as np
import polars as pl
import pytest
import statsmodels.formula.api as smf

import welschcli
from welschcli.design.formula.expansion import Expansion
from welschcli.design.formula.syntax import Formula
from welschcli.design.formula.variables import OperandReader
from welschcli.errors import WelschError

from helpers import estimates, run, said, strict_json, vector, with_cells


def made_up(n=600, seed=0):
    rng = np.random.default_rng(seed)
    table = pl.DataFrame(
        {
            "x": rng.uniform(1, 9, n),
            "z": rng.normal(3, 2, n),
            "w": rng.normal(-40, 5, n),
            # In each, the first level is the commonest, and so is the base for statsmodels too.
            "a": rng.choice(["a1", "a2", "a3"], n, p=[0.45, 0.3, 0.25]),
            "b": rng.choice(["b1", "b2"], n, p=[0.6, 0.4]),
            "c": rng.choice(["c1", "c2"], n, p=[0.6, 0.4]),
            "dose": rng.choice([1, 2, 5], n, p=[0.45, 0.3, 0.25]),
            "flag": rng.random(n) < 0.4,
        }
    )
    x = pl.col("x")
    mean = 30 + x + 0.3 * x * pl.col("z") + (pl.col("a") == "a2") * x + 2 * (pl.col("b") == "b2")
    return table.with_columns(y=mean + rng.normal(size=n))


TABLE = made_up()
FRAME = TABLE.to_pandas()


def generated(rng, names, depth):
    """The right side of a formula, without its intercept."""
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(names)
    if rng.random() < 0.12:
        return f"({' + '.join(rng.sample(names, 3))})^{rng.choice('123')}"
    left, right = (generated(rng, names, depth - 1) for _ in range(2))
    text = left + rng.choice([" + ", " + ", " - ", ":", ":", " * "]) + right
    return f"({text})" if rng.random() < 0.4 else text


def with_intercept(rng, text):
    return rng.choice(["{}", "{}", "{} - 1", "0 + {}", "{} + 0", "-1 + {}", "0 + {} + 1"]).format(
        text
    )


@pytest.mark.slow
def test_terms_are_those_of_formulaic():
    rng = random.Random(0)
    names = ["a", "b", "c", "x", "`z z`", "log(w)"]
    header = dict.fromkeys(["y", "a", "b", "c", "x", "z z", "w"])
    for _ in range(400):
        text = "y ~ " + with_intercept(rng, generated(rng, names, 4))
        ours = Expansion(OperandReader(Formula.parse(text), header), list)
        found = [{each.transform.label(each.column) for each in term} for term in ours.terms]
        theirs = [{str(each.expr) for each in term.factors} for term in formulaic.Formula(text).rhs]
        assert ours.intercept == ({"1"} in theirs), text
        assert sorted(map(sorted, found)) == sorted(sorted(t) for t in theirs if t != {"1"}), text


def least_squares(text):
    """Statsmodels' fit of a formula that is written as R writes it."""
    for r, python in [("^", "**"), ("log(", "np.log("), ("sqrt(", "np.sqrt("), ("exp(", "np.exp(")]:
        text = text.replace(r, python)
    return smf.ols(text, FRAME).fit(cov_type="HC3")


def in_our_words(term):
    for theirs, ours in [
        ("Intercept", "(intercept)"),
        ("np.", ""),
        ("C(dose)", "dose"),
        ("[T.", "="),
    ]:
        term = term.replace(theirs, ours)
    term = term.replace("[", "=").replace("]", "").replace(" ** ", "^").replace("**", "^")
    return frozenset(term.replace("=True", "=true").replace("=False", "=false").split(":"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "y ~ 1",
        "y ~ x * z * w",
        "y ~ a * b * c",
        "y ~ x * a * b",
        "y ~ x * z * a",
        "y ~ (x + z + a + b)^3",
        "y ~ x:z",
        "y ~ x + x:z",
        "y ~ x:a",
        "y ~ a + a:x",
        "y ~ a + a:b",
        "y ~ x + x:z + z:w + x:z:w",
        "y ~ a + a:x + a:z + a:x:z",
        "y ~ 0 + a:b",
        "y ~ 0 + b + a",
        "y ~ 0 + a * x",
        "y ~ 0 + a + a:x",
        "y ~ x * z - 1",
        "y ~ x:flag",
        "y ~ 0 + flag + x",
        "y ~ C(dose) * x",
        "log(y) ~ x + log(x) + sqrt(x) + I(x^2)",
        "sqrt(y) ~ log(x) * a + x",
        "log(y + 1) ~ log(x + 1) + exp(z / 10)",
        "I(y / x) ~ z + I(-z^2):b",
    ],
)
def test_least_squares_is_that_of_statsmodels(text):
    result = welschcli.fit(TABLE, formula=text, tau=0)
    expected = least_squares(text)
    ours = {frozenset(each.term.split(":")): each for each in result.coefficients}
    names = [in_our_words(term) for term in expected.params.index]
    assert set(ours) == set(names)
    assert [ours[name].estimate for name in names] == pytest.approx(list(expected.params), rel=1e-6)
    assert [ours[name].std_error for name in names] == pytest.approx(list(expected.bse), rel=1e-6)


@pytest.mark.slow
def test_generated_models_fit_as_statsmodels_does_and_their_coefficients_give_the_fit():
    rng = random.Random(1)
    for _ in range(30):
        text = "y ~ " + with_intercept(
            rng, generated(rng, ["a", "b", "c", "x", "z", "log(x)"], 3) + " + w"
        )
        result = welschcli.fit(TABLE, formula=text, tau=0)
        expected = least_squares(text).fittedvalues.to_numpy()
        assert result.rows["welsch_fitted"].to_numpy() == pytest.approx(
            expected, rel=1e-6, abs=1e-6
        ), text
        by_name = sum(each.estimate * regressor(each.term) for each in result.coefficients)
        assert by_name == pytest.approx(expected, rel=1e-5, abs=1e-5), text


def regressor(term):
    """The column that a coefficient's name describes."""
    column = np.ones(TABLE.height)
    for name, _, level in (part.partition("=") for part in term.split(":")):
        if name == "log(x)":
            column *= np.log(FRAME["x"].to_numpy())
        elif name != "(intercept)":
            column *= (FRAME[name] == level if level else FRAME[name]).to_numpy()
    return column


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("y ~ .", {}),
        ("Y ~ . - w - c", {"exclude": ["w", "c"]}),
        ("y ~ z + x - 1", {"features": "x,z", "no_intercept": True}),
        (
            "log(y) ~ sqrt(x) + factor(dose)",
            {"features": "x,dose", "log": "y", "sqrt": "x", "categorical": "dose"},
        ),
        ("y ~ a * x + flag", {"features": "flag", "interact": "a:x"}),
        ("y ~ ns(log(x), df = 4) + z", {"features": "x,z", "log": "x", "curve": "x:4"}),
        ("y ~ ns(x, 3) + a + x:a", {"features": "x", "curve": "x:3", "interact": "x:a"}),
        ("y ~ . - x + log(x) | a + dose", {"log": "x", "absorb": "a,dose"}),
    ],
)
def test_options_that_say_the_same_give_the_same_result(text, options):
    result = welschcli.fit(TABLE, formula=text)
    expected = welschcli.fit(TABLE, "y", **options)
    assert result.to_dict() == expected.to_dict()
    assert result.rows.equals(expected.rows)


WIDER = [
    "log(y) ~ x * z * a + I(x^2) + log(x) | b",
    "y ~ a:b + x:c + C(dose) + dose:z",
    "y ~ ns(x, 3) * a + z",
    "y ~ 0 + ns(x, 3):ns(z, 2) + x:w",
    "I(y / 2) ~ x:a + I(z > 3) | a",
]


@pytest.mark.slow
@pytest.mark.parametrize("text", WIDER)
def test_a_formula_streams_saves_predicts_and_is_written_back(save, tmp_path, small_pieces, text):
    result = welschcli.fit(TABLE, formula=text)
    assert result.rows.columns[: TABLE.width + 1] == [*TABLE.columns, "welsch_row"]
    path = save(TABLE.write_csv())
    model = tmp_path / "model.json"
    words = ["fit", path, "-f", text, "--engine", "stream", "--save-model", model]
    streamed = strict_json(run(*words, "--format", "json").out)["coefficients"]
    assert [each["estimate"] for each in streamed] == pytest.approx(vector(result), rel=1e-4)

    raw = TABLE.drop("y").rename(str.upper)
    predicted = welschcli.predict(raw, model).rows["welsch_fitted"].to_numpy()
    assert predicted == pytest.approx(result.rows["welsch_fitted"].to_numpy(), rel=1e-4)
    assert welschcli.load_model(model).tidy()["estimate"].to_numpy() == pytest.approx(
        vector(result), rel=1e-4
    )
    assert welschcli.check(TABLE, model=model, limits="learned").passed
    assert estimates(welschcli.fit(TABLE, formula=result.shape.formula)) == pytest.approx(
        estimates(result)
    )


def test_a_curve_in_a_product_is_a_whole_curve_for_each_level():
    wave = pl.when(pl.col("a") == "a2").then((pl.col("x") - 5) ** 2).otherwise(pl.col("x"))
    table = TABLE.with_columns(y=wave + pl.col("w") / 500)
    result = welschcli.fit(table, formula="y ~ ns(x, 6) * a", tau=0)
    assert len(result.coefficients) == 3 * 7
    assert result.rows["welsch_residual"].abs().max() < 0.5
    nested = welschcli.fit(table, formula="y ~ a + a:ns(x, 6)", tau=0)
    assert nested.rows["welsch_fitted"].to_numpy() == pytest.approx(
        result.rows["welsch_fitted"].to_numpy()
    )
    # The first level's own curve is the main effect. The others' differ by the products.
    own, crossed = estimates(nested), estimates(result)
    assert own["a=a2:curve(x)[1]"] == pytest.approx(
        crossed["curve(x)[1]"] + crossed["curve(x)[1]:a=a2"]
    )
    assert own["a=a2"] == pytest.approx(crossed["a=a2"])


def test_a_product_far_from_zero_loses_no_accuracy():
    far = TABLE.with_columns(pl.col("x") + 1e7, pl.col("z") + 1e6)
    for text in ("y ~ x * z * a", "y ~ a + a:x"):
        fits = [
            welschcli.fit(each, formula=text).rows["welsch_fitted"].to_numpy()
            for each in (far, TABLE)
        ]
        assert fits[0] == pytest.approx(fits[1], rel=1e-5)


@pytest.mark.parametrize("text", ["y ~ x * z * a + b", "y ~ a:b + x:z + x:a"])
def test_gross_errors_do_not_move_a_formula(text):
    spoiled = TABLE.with_columns(pl.col("y") + 60 * (pl.int_range(pl.len()) % 15 == 0))
    fitted = welschcli.fit(spoiled, formula=text).rows["welsch_fitted"]
    clean = welschcli.fit(TABLE, formula=text).rows["welsch_fitted"]
    assert (fitted - clean).abs().mean() < 0.3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arithmetic", "expected"),
    [
        ("I(-z^2 + 2^-x)", -(pl.col("z") ** 2) + 2 ** -pl.col("x")),
        ("I(x^2^0.5 - z - w)", pl.col("x") ** (2**0.5) - pl.col("z") - pl.col("w")),
        ("I(w %% 7 + w %/% 7 * 2)", pl.col("w") % 7 + pl.col("w") // 7 * 2),
        ("log(x, 3)", pl.col("x").log(3)),
        ("pmax(x - 5, 0)", (pl.col("x") - 5).clip(0)),
        (
            "I(!x > 5 & a == 'a1' | flag)",
            (pl.col("x") <= 5) & (pl.col("a") == "a1") | pl.col("flag"),
        ),
        ('I(x * (a %in% c("a1", "a3")))', pl.col("x") * (pl.col("a") != "a2")),
        ("ifelse(flag == TRUE, x, 0)", pl.col("x") * pl.col("flag")),
    ],
)
def test_arithmetic_is_that_of_r_and_is_named_as_written(arithmetic, expected):
    result = welschcli.fit(TABLE, formula=f"y ~ {arithmetic}", tau=0)
    by_hand = welschcli.fit(TABLE.select("y", expected.alias(arithmetic)), "y", tau=0)
    assert estimates(result) == pytest.approx(estimates(by_hand))


def test_a_formula_reads_odd_names_and_derived_columns_and_leaves_the_dot_its_due():
    table = TABLE.select("y", "dose", **{"Sepal.Length": "x", "a, b:c": "z", "I(x)": "w"})
    result = welschcli.fit(
        table,
        formula="y ~ . + log(Sepal.Length):`a, b:c`",
        derive="big = dose > 1",
        row_weights="dose",
    )
    names = ["Sepal.Length", "a, b:c", "I(x)", "big", "log(Sepal.Length):a, b:c"]
    assert list(estimates(result)) == ["(intercept)", *names]
    assert "x" not in estimates(welschcli.fit(TABLE, formula="I(y / x) ~ ."))


def test_a_row_without_one_form_of_a_column_is_skipped_with_a_warning():
    result = welschcli.fit(with_cells(TABLE, "x", {4: 0.0}), formula="y ~ x + log(x)")
    assert result.row_counts.skipped == 1
    assert "'log(x)'" in said(result, "not-finite")


@pytest.mark.slow
def test_the_other_commands_take_a_formula_and_adapt_writes_one():
    text = "y ~ x * z * a + b"
    assert welschcli.check(TABLE, formula=text).passed
    assert welschcli.cv_tau(TABLE, formula=text).shape.interactions[-1] == "x:z:a"
    assert welschcli.compare(TABLE, formula=text, methods="ols,welsch").target == "y"
    assert "x:z:a=a2" in estimates(welschcli.fit(TABLE, formula="y ~ x:z:a + b", adapt=True))

    skewed = TABLE.with_columns((pl.col("y") / 5).exp())
    adapted = welschcli.fit(skewed, "y", adapt=True, scale_floor=0)
    assert adapted.shape.formula.startswith("log(y) ~ ")
    assert adapted.shape.formula in " ".join(adapted.summary().split())
    again = welschcli.fit(skewed, formula=adapted.shape.formula, spread=adapted.shape.spread)
    assert estimates(again) == pytest.approx(estimates(adapted), rel=1e-3)


MANY = [f"v{number}" for number in range(120)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("y ~ x + dosee", "character 9: no column is named 'dosee'. Did you mean 'dose'?"),
        ("y ~ I(zz^2)", "character 7: no column is named 'zz'"),
        ("y x", "write the target, then ~"),
        ("~ x", "write the target, then ~"),
        ("y ~", "a term should follow '~'"),
        ("y ~ x +", "a term should follow '+'"),
        ("y ~ x z", "an operator such as + should come before 'z'"),
        ("y ~ (x + z", "a ')' is missing"),
        ("y ~ x) + z", "')' cannot stand here"),
        ("y ~ x ~ z", "'~' cannot stand here"),
        ("y ~ `x", "never closed"),
        ("y ~ poly(x, 2)", "the function 'poly' is not supported"),
        ("y ~ x + offset(z)", "the function 'offset' is not supported"),
        ("y ~ np.log(x)", "the function 'np.log' is not supported"),
        ("y ~ x / z", "'/' is not supported between terms"),
        ("y ~ a %in% b", "'%in%' is not supported between terms"),
        ("y ~ x + (1 | a)", "'|' is not supported between terms"),
        ("y ~ x | a | b", "a second '|'"),
        ("y ~ x | a:b", "'a:b' is not supported after '|'"),
        ("y ~ x + x^2", "Write I(x^2)"),
        ("y ~ (x + z)^0.5", "takes a whole number"),
        ("y ~ 2 * x", "'2' is no term"),
        ("y ~ ns(x)", "needs its df"),
        ("y ~ ns(x, 1000)", "from 1 to 100"),
        ("y ~ ns(x, knots = 3)", "'knots = 3' is not supported"),
        ("y ~ C(a, contr.sum)", "'contr.sum' is not supported"),
        ("y ~ log(a)", "'log' needs numbers, and 'a' holds text"),
        ("y ~ I(a + 1)", "'a' holds text"),
        ("y ~ x + log(y)", "'y' is the target"),
        ("C(y) ~ x", "the target must be"),
        ("y ~ " + "(" * 5000 + "x" + ")" * 5000, "nested too deeply"),
        ("y ~ " + "x + " * 30_000 + "x", "longer than 100,000"),
        ("y ~ " + " * ".join(MANY[:30]), "multiplies over 8 columns"),
        (f"y ~ ({' + '.join(MANY)})^99999", "over 5,000 terms"),
        ("y ~ " + "pmax(" * 20 + "x" + ", 0)" * 20, "expands too far"),
    ],
    ids=lambda text: text[:24],
)
def test_a_mistake_is_refused_at_its_word(save, text, words):
    table = TABLE.head(30).with_columns(**dict.fromkeys(MANY if "v1" in text else (), pl.col("x")))
    done = run("fit", save(table.write_csv()), "-f", text, code=2)
    assert words in " ".join(done.err.split())
    assert len(done.err) < 500


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"target": "y"}, "--formula or --target"),
        ({"features": "x"}, "--formula or --features"),
        ({"exclude": "x"}, "'x' is also in --exclude"),
        ({"where": "a = 'a1'"}, "needs 'a', which is left out"),
    ],
)
def test_options_that_contradict_a_formula_are_refused(options, words):
    with pytest.raises(WelschError, match=words):
        welschcli.fit(TABLE, formula="y ~ x:a", **options)


def test_a_product_of_too_many_levels_is_refused_before_it_is_built():
    codes = {
        name: (pl.int_range(pl.len()) * step % 97)
        for name, step in zip("pqrs", (1, 2, 3, 5), strict=True)
    }
    with pytest.raises(WelschError, match="the limit is 5,000"):
        welschcli.fit(TABLE.with_columns(**codes), formula="y ~ C(p):C(q):C(r):C(s)")
