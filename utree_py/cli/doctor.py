"""`utree doctor`: whether the bridge to R works, and the command that repairs it if not."""

import json
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

from utree_py._version import SOFTWARE
from utree_py.rbridge import installation
from utree_py.rbridge.installation import RUnavailableError

_R_PACKAGES = ("partykit", "jsonlite")
_VERSIONS = """
cat("R", as.character(getRversion()), "\\n")
for (name in commandArgs(TRUE)) {
  if (requireNamespace(name, quietly = TRUE)) cat(name, getNamespaceVersion(name), "\\n")
}
"""
# A mismatched rpy2 can end the process, so it is tried in another one.
_TRY_BRIDGE = """
import json
from utree_py.rbridge import installation, session
try:
    session.package()
    print(json.dumps(None))
except installation.RUnavailableError as error:
    print(json.dumps(str(error) if error.part == "rpy2" else None))
"""


def run() -> int:
    """Print one line for each part. The status is 0 when all work, and 1 otherwise."""
    print(f"{SOFTWARE} on Python {platform.python_version()}")
    found: dict[str, str | RUnavailableError] = {}
    try:
        found |= _check_r()
    except RUnavailableError as error:
        found[error.part] = error  # the search of the registry needs rpy2
    try:
        version = installation.rpy2_version()
        if isinstance(found.get("R"), str):
            _try_bridge()
            found["rpy2"] = version
    except RUnavailableError as error:
        found["rpy2"] = error

    for part in ("R", *_R_PACKAGES, "rpy2"):
        result = found.get(part, "needs rpy2 to find it" if part == "R" else "needs R")
        state = "ok" if isinstance(result, str) else "PROBLEM"
        print(f"{state if part in found else 'skipped':8}{part:10}{result}")
    print(f"The R package, for R CMD INSTALL, is in {installation.package_folder()}")
    if all(isinstance(result, str) for result in found.values()):
        print("The bridge to R works.")
        return 0
    print("Only partykit plots, to_partykit, from_partykit and cross_check need R.")
    return 1


def _output(*command: str) -> tuple[bool, str]:
    """Whether a command succeeded, and its output or else its complaint."""
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", stdin=subprocess.DEVNULL
        )
    except OSError as error:
        return False, str(error)
    if done.returncode:
        return False, done.stderr.strip() or f"it ended with status {done.returncode}"
    return True, done.stdout


def _check_r() -> dict[str, str | RUnavailableError]:
    home = installation.r_home()
    with tempfile.TemporaryDirectory() as folder:  # on Windows, -e takes only one line
        script = Path(folder, "versions.R")
        script.write_text(_VERSIONS, encoding="utf-8")
        worked, text = _output(str(home / "bin" / "Rscript"), str(script), *_R_PACKAGES)
    if not worked:
        raise RUnavailableError(f"R in {home} does not start ({text}). Install it again.")
    versions = dict(words for line in text.splitlines() if len(words := line.split()) == 2)
    packages = {n: versions.get(n) or installation.missing_package(n) for n in _R_PACKAGES}
    return {"R": f"{versions.get('R')} in {home}", **packages}


def _try_bridge() -> None:
    worked, text = _output(sys.executable, "-c", _TRY_BRIDGE)
    if not worked:
        raise installation.mismatch(text)
    if problem := json.loads(text.splitlines()[-1]):
        raise RUnavailableError(problem, "rpy2")
