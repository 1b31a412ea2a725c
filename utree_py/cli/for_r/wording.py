"""A message with R's arguments and notation in the place of Python's and the command's."""

import re
from inspect import signature

from utree_py import evaluate, fit, repair, review

# Only after these are a value or a flag rewritten, so that a user's own text stays as it is.
_ARGUMENTS = sorted({x for f in (fit, review, evaluate, repair) for x in signature(f).parameters})
_ARGUMENT = rf"\b((?:{'|'.join(_ARGUMENTS)})=)"
_FLAG = (
    rf"--(?:no-)?(?:{'|'.join(x.replace('_', '-').removesuffix('s') for x in _ARGUMENTS)})[a-z-]*"
)
_CHANGES = {
    rf"\s+\({_FLAG}(?:,?\s+(?:and\s+|or\s+)?--[a-z-]+)*\)": "",
    rf"{_ARGUMENT}True\b": r"\1TRUE",
    rf"{_ARGUMENT}False\b": r"\1FALSE",
    rf"{_ARGUMENT}None\b": r"\1NULL",
    rf"{_ARGUMENT}\[\]": r"\1character()",
    rf"{_ARGUMENT}\[([^\]]*)\]": r"\1c(\2)",
    r"\b(?:covariates|by|outcome)=(?![\w'])": "the formula",
    r"\btime=(?![\w'])": "Surv(time, status)",
    r"\bwithout a time\. Name its column with Surv": "without a time. Give that with Surv",
    r"^time has no effect": "Surv() has no effect",
    r"\bleave time out\b": "give the outcome alone",
    r"In Python, pass (?:propensity|outcome)_model= or": "Pass",
    r"\but\.read_table\b": "your reader",
    r"\but\.(review|evaluate|repair)\b": r"utree_\1",
    r"\bDataFrame\b": "data frame",
}


def in_r_words(text: str) -> str:
    for pattern, replacement in _CHANGES.items():
        text = re.sub(pattern, replacement, text)
    return text
