"""Where R and the R package are, and what to run when a part is missing. Nothing here starts R."""

import os
import re
import shutil
import subprocess
import sys
from importlib import import_module, metadata
from pathlib import Path

from utree_py.errors import InputError

RPY2 = "rpy2>=3.5.17,<3.6"
CURRENT_RPY2 = "rpy2>=3.6.7"
PIP = f"{Path(sys.executable).name} -m pip"
# How the loaders of Linux, macOS and Windows, and cffi, say that a binary and R do not fit.
_BINARY_FAULT = re.compile(r"symbol|DLL load failed|libR\b|\bR\.dll", re.IGNORECASE)


class RUnavailableError(InputError):
    """R cannot be used. `part` is "R", "rpy2" or an R package, and the message gives the remedy."""

    def __init__(self, message: str, part: str = "R") -> None:
        super().__init__(message)
        self.part = part


def package_folder() -> Path:
    """The R package: beside this file in a wheel, and at the top of a checkout."""
    here = Path(__file__).resolve().parent
    return here / "r_package" if (here / "r_package").is_dir() else here.parents[1] / "r_package"


def r_home() -> Path:
    """R's folder. A wrong one must be caught here, since R would end the process over it."""
    home = os.environ.get("R_HOME")
    if home and not Path(home, "library", "base").is_dir():
        unset = "`unset R_HOME`"
        if _on_windows():
            unset = "`set R_HOME=` (in PowerShell, `Remove-Item Env:R_HOME`)"
        raise RUnavailableError(
            f"R_HOME is set to {home!r}, which is not an R installation. Run {unset}, or "
            "set it to the output of `R RHOME`."
        )
    if not home and (program := shutil.which("R")):
        answer = subprocess.run([program, "RHOME"], capture_output=True, text=True, check=False)
        home = answer.stdout.strip().rpartition("\n")[2]
    if not home and _on_windows():
        home = _registered_home()
    if not home or not Path(home, "library", "base").is_dir():
        command = "sudo apt-get install r-base-dev r-cran-partykit r-cran-jsonlite"
        if not _has_apt():
            command = {"darwin": "brew install r", "win32": "winget install RProject.R"}.get(
                sys.platform, "sudo dnf install R"
            )
        raise RUnavailableError(
            f"R was not found. Install it with `{command}`. If it is installed, put R on the PATH "
            "or set R_HOME."
        )
    return Path(home)


def _on_windows() -> bool:
    return sys.platform == "win32"


def _has_apt() -> bool:
    return not _on_windows() and shutil.which("apt-get") is not None


def _registered_home() -> str | None:
    """R's installer for Windows leaves the PATH alone, so rpy2 also searches the registry."""
    try:
        return import_module("rpy2.situation").get_r_home()
    except Exception as error:
        raise unusable_rpy2(error) from error


def rpy2_version() -> str:
    try:
        return metadata.version("rpy2")
    except metadata.PackageNotFoundError:
        raise RUnavailableError(
            f'rpy2 is not installed. Run `{PIP} install "{RPY2}"`, or install utree-py with its '
            "[r] extra. With R 4.5 or newer, take the [r-current] extra instead.",
            "rpy2",
        ) from None


def unusable_rpy2(error: Exception) -> RUnavailableError:
    """rpy2's own error. It is blamed on the version of R only if it points there."""
    cause = f"{type(error).__name__}: {' '.join(str(error).split())}"
    if _BINARY_FAULT.search(cause):
        return mismatch(cause)
    return RUnavailableError(
        f"rpy2 {rpy2_version()} is installed, but starting it fails with {cause}", "rpy2"
    )


def mismatch(error: object) -> RUnavailableError:
    version = rpy2_version()
    clear = f"{PIP} uninstall -y rpy2 rpy2-rinterface rpy2-robjects"
    # Windows PowerShell has no &&.
    install = f"{clear}{'` and then `' if _on_windows() else ' && '}{PIP} install --no-cache-dir"
    advice = f'Run `{install} "{RPY2}"`.'
    if version.startswith("3.5."):
        advice += f' If your R is 4.5 or newer, run `{install} "{CURRENT_RPY2}"` instead.'
    cause = str(error).strip().rpartition("\n")[2]
    return RUnavailableError(
        f"rpy2 {version} does not work with this R ({cause}). {advice}", "rpy2"
    )


def missing_package(name: str) -> RUnavailableError:
    code = f'install.packages("{name}", repos = "https://cloud.r-project.org")'
    # On Windows, Rscript is seldom on the PATH, and each shell quotes in its own way.
    advice = f"`{code}` in R" if _on_windows() else f"`Rscript -e '{code}'`"
    if _has_apt():
        advice = f"`sudo apt-get install r-cran-{name}` or {advice}"
    return RUnavailableError(f"the R package {name} is not installed. Run {advice}.", name)
