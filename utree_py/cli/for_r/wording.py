"""A message with R's arguments and notation in the place of Python's and the command's."""

import re

_CHANGES = {
    r"\s+\(--[a-z][a-z-]*(?:,?\s+(?:and\s+|or\s+)?--[a-z-]+)*\)": "",
    r"(?<=\w=)True\b": "TRUE",
    r"(?<=\w=)False\b": "FALSE",
    r"(?<=\w=)None\b": "NULL",
    r"(?<=\w=)\[\]": "character()",
    r"(?<=\w=)\[([^\]]*)\]": r"c(\1)",
    r"\b(?:covariates|by|outcome)=(?![\w'])": "the formula",
    r"\btime=(?![\w'])": "Surv(time, status)",
    r"\bwithout a time\. Name its column with Surv": "without a time. Give that with Surv",
    r"In Python, pass (?:propensity|outcome)_model= or": "Pass",
    r"\but\.read_table\b": "your reader",
    r"\but\.(review|evaluate|repair)\b": r"utree_\1",
    r"\bDataFrame\b": "data frame",
}


def in_r_words(text: str) -> str:
    for pattern, replacement in _CHANGES.items():
        text = re.sub(pattern, replacement, text)
    return text
