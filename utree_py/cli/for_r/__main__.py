"""One request from R, in a folder of its making.

That holds `request.json` and any `data.rds`, `events.rds` and `saved.json`, and is given
`reply.json`.
"""

import inspect
import json
import os
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import utree_py as ut
from utree_py.api.handle import core
from utree_py.cli.for_r.linking import link
from utree_py.cli.for_r.replies import reply_for
from utree_py.cli.for_r.wording import in_r_words
from utree_py.errors import InputError, Notice, UtreeWarning, announce, suggestion

PROTOCOL = 3
"""Raised when a request or a reply changes, except by a new table, so that a mismatch is said."""

_IN_THE_FORMULA = {"data", "outcome", "covariates", "by", "time"}
_PYTHON_ONLY = {"propensity_model", "outcome_model"}


def main(folder: Path) -> None:
    os.environ.setdefault("MPLBACKEND", "agg")
    request = json.loads((folder / "request.json").read_text(encoding="utf-8"))
    reply: dict[str, Any] = {"protocol": PROTOCOL}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UtreeWarning)
        try:
            if request["protocol"] == PROTOCOL:
                reply["result"] = _answer(folder, request)
        except InputError as error:
            text = str(error).replace(repr(str(folder / "saved.json")), request.get("source", "it"))
            reply["error"] = {"code": error.code, "text": in_r_words(text)}
    said = (x.message for x in caught if isinstance(x.message, UtreeWarning))
    reply["warnings"] = [{"code": x.code, "text": in_r_words(str(x))} for x in said]
    (folder / "reply.json").write_text(json.dumps(reply), encoding="utf-8")


def _answer(folder: Path, request: dict[str, Any]) -> dict[str, Any]:
    if (name := request["function"]) == "link":
        _require_known(request, ut.link)
        return link(folder, request["arguments"], request["instants"])
    found = _result(folder, request)
    if "report" in request:
        found.report(**request["report"])
        return {}
    if "plot" in request:
        return _drawn(found, request["plot"], folder)
    return reply_for(found, is_fresh=name != "open", folder=folder)


def _result(folder: Path, request: dict[str, Any]) -> Any:
    name, arguments = request["function"], dict(request.get("arguments") or {})
    if name == "open":
        return ut.load(folder / "saved.json")
    if name == "pool":
        return ut.pool(**arguments)
    function = getattr(ut, "review" if name == "validate" else name)
    _require_known(request, function)
    if request.get("labels"):
        arguments["labels"] = {
            (x["column"], x["value"]) if "value" in x else x["column"]: x["text"]
            for x in request["labels"]
        }
    if name == "validate":
        repair: Any = ut.load(folder / "saved.json")
        function = repair.validate
    frame = ut.read_table(folder / "data.rds")
    frame.attrs |= request.get("attrs") or {}
    found = function(frame, **arguments)
    said = tuple(Notice(x["code"], x["text"]) for x in request.get("said") or ())
    announce(said)
    return type(found)(replace(core(found), notices=(*said, *core(found).notices)))


def _require_known(request: dict[str, Any], function: Any) -> None:
    known = inspect.signature(function).parameters.keys() - _IN_THE_FORMULA - _PYTHON_ONLY
    for option in (x for x in request.get("options") or () if x not in known):
        if option in _IN_THE_FORMULA:
            raise InputError(f"there is no option {option!r}. The formula gives that.")
        raise InputError(f"there is no option {option!r}. {suggestion(option, sorted(known))}")


def _drawn(found: Any, asked: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Without a path, R is left the pixels, as it has no reader of pictures."""
    from matplotlib.image import imread

    path = asked.get("path") or folder / "plot.png"
    found.plot(asked["kind"], path)
    if asked.get("path"):
        return {}
    pixels = (255 * imread(path)[..., :3]).round().astype("uint8")
    pixels.tofile(folder / "pixels")
    return {"height": pixels.shape[0], "width": pixels.shape[1]}


if __name__ == "__main__":
    main(Path(sys.argv[1]))
