"""Import a package that an installation may lack."""

import importlib
from types import ModuleType

from utree_py.errors import InputError


def require(module: str, purpose: str, *, install: str | None = None) -> ModuleType:
    """Import `module`, or say whether it is absent or broken.

    `purpose` completes "needed for", and `install` completes "pip install" if the package's own
    name does not.

    >>> require("json", "saved trees").__name__
    'json'
    """
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except Exception as error:  # a mismatched binary raises ValueError, OSError and more
        if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
            raise InputError(
                f"the package {package} is needed for {purpose}. "
                f"Install it with: pip install {install or package}"
            ) from error
        raise InputError(
            f"the package {package} is needed for {purpose}. It is installed, but importing it "
            f"fails with {type(error).__name__}: {' '.join(str(error).split())}"
        ) from error
