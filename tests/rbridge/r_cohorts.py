"""Cohorts with awkward columns, and ways to run R, for the tests of the bridge."""

import warnings

import numpy as np
import pandas as pd

import utree_py as ut
from utree_py.rbridge import session

CODE = 'x\'); stop("ran") # `'
AWKWARD = {
    "number": "âge in years",
    "infinite": "`lab` value",
    "tiny": 'dose "mg"',
    "nullable": "it's (fitted)",
    "flag": CODE,
    "date": "admitted\\on",
    "time": "時刻",
    "ordered": "stage %s",
    "text": "site, ward",
    "codes": "(fitted)",
    "many": "100 levels",
}


def covariates(n, rng):
    """Columns of every type, each with missing values and a hidden half where the model errs."""
    half = {kind: rng.random(n) < 0.5 for kind in AWKWARD}

    def pick(kind, low, high):
        return np.where(half[kind], rng.choice(high, n), rng.choice(low, n))

    stages = ["none", "I", "II", "unused", "III", "IV"]
    seconds = 1.6e9 + 1e5 * half["time"] + rng.integers(0, 10**8, n) / 1000
    frame = pd.DataFrame(
        {
            "number": 40 + 20 * (half["number"] + rng.random(n)),
            "infinite": pick("infinite", [-np.inf], [-1.5, 2.0, np.inf]),
            "tiny": pick("tiny", [0.0001, 0.0004], [0.0005, 0.001]),
            "nullable": pd.array(pick("nullable", [-3, 0], [1, 100000]), "Int64"),
            "flag": pd.array(half["flag"], "boolean"),
            "date": pd.to_datetime(pick("date", range(-9, 5), range(5, 30)), unit="D"),
            "time": pd.to_datetime(seconds.round(3), unit="s", utc=True).tz_convert("Asia/Tokyo"),
            "ordered": pd.Categorical(pick("ordered", ["I", "II"], ["III", "IV"]), stages, True),
            "text": pick("text", ["NA", "é, ü", "", "missing"], [CODE, "Zoë", "<= 3", "a\tb"]),
            "codes": pd.Categorical(pick("codes", [100000, 2], [1, 30])),
            "many": [f"L{k:02}" for k in pick("many", range(0, 100, 2), range(1, 100, 2))],
        }
    )
    for kind in frame:
        frame[kind] = frame[kind].mask(rng.random(n) < 0.06)
    return frame.rename(columns=AWKWARD), half


def cohort(*kinds, n=900, seed=0, effect=2.0):
    """Where each of `kinds` is in its hidden half, the score's log odds are off by `effect`."""
    rng = np.random.default_rng(seed)
    frame, half = covariates(n, rng)
    severity = rng.normal(size=n)
    shift = effect * sum((half[kind] - 0.5 for kind in kinds), np.zeros(n))

    def risk(log_odds):
        return 1 / (1 + np.exp(-log_odds))

    treated = rng.random(n) < risk(0.7 * severity - 0.7)
    return frame.assign(
        severity=severity,
        treated=treated,
        died=(rng.random(n) < risk(severity - 0.3 + shift / 2 - treated)).astype(int),
        risk=risk(severity - 0.3 - shift / 2),
    )


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ut.UtreeWarning)
        return function(*arguments, **options)


def fit(data, *kinds, **options):
    names = [AWKWARD[kind] for kind in kinds]
    return quietly(ut.fit, data, "died", "risk", covariates=names, **options)


def in_r(code, **values):
    """Run R code beside the package's functions, with `values` as its variables."""
    r = session.interface()
    scope = r.baseenv["new.env"](parent=session.package())
    for name, value in values.items():
        scope[name] = session.to_r(value)
    return r.baseenv["eval"](r.parse(code), scope)


def r_text(party):
    return session.call("bridge_text", x=party, style="findings")[0]


def full_tree(depth=5):
    """A tree with every possible split, on columns with long names and many kinds of rule."""
    n = 400 * 2**depth
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, (depth, n))
    sites = np.array([["North", "South", "Lakeside"], ["East", "West", "St Mary's"]])
    makers = {
        "age": lambda bit: (45 + 20 * (bit + rng.random(n))).round(),
        "hospital": lambda bit: sites[bit, rng.integers(0, 3, n)],
        "admitted": lambda bit: pd.to_datetime(19000 + 90 * bit, unit="D"),
        "troponin": lambda bit: np.where(bit & (rng.random(n) < 0.3), np.nan, 0.0004 + bit),
        "previous infarction": lambda bit: bit == 1,
    }
    data = pd.DataFrame(
        {k: make(bit) for (k, make), bit in zip(makers.items(), bits, strict=False)}
    )
    data["died"] = (rng.random(n) < 0.5).astype(int)
    data["risk"] = 0.95 * np.exp(-np.linspace(0.8, 0.5, depth) @ bits)
    return quietly(ut.fit, data, "died", "risk", max_depth=depth)
