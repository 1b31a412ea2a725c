"""A tree drawn by R, into a file or a notebook. No display is needed."""

import numbers
import tempfile
from pathlib import Path

from utree_py.errors import InputError
from utree_py.files import PathLike, picture_format, replacing
from utree_py.rbridge import session
from utree_py.tree import saved
from utree_py.tree.nodes import Tree

_MOST_INCHES = 100
_SIDE_BY_SIDE = 8


class Picture:
    """A tree as R draws it. It shows inline in Jupyter; `width` and `height` are in inches."""

    def __init__(self, tree: Tree, width: float, height: float) -> None:
        self._json = saved.to_json(tree)
        self._drawn: dict[str, bytes] = {}
        self.width, self.height = width, height

    def save(self, path: PathLike) -> None:
        """Write a PNG, PDF or SVG file, as its suffix says, atomically."""
        content = self._content(picture_format(path))
        with replacing(path) as scratch:
            scratch.write_bytes(content)

    def _content(self, kind: str) -> bytes:
        if kind not in self._drawn:
            with tempfile.TemporaryDirectory() as folder:
                file = Path(folder, f"tree.{kind}")
                size = {"width": self.width, "height": self.height}
                session.call("bridge_plot", json=self._json, path=str(file), format=kind, **size)
                self._drawn[kind] = file.read_bytes()
        return self._drawn[kind]

    def _repr_png_(self) -> bytes:
        return self._content("png")

    def __repr__(self) -> str:
        return f"<partykit plot, {self.width:g} by {self.height:g} inches>"


def plot_partykit(
    tree: Tree,
    path: PathLike | None = None,
    *,
    width: float | None = None,
    height: float | None = None,
) -> Picture:
    """Draw with R's plot method, by default at a size that suits the tree."""
    leaves, depth = len(tree.leaves), max(len(steps) for steps in tree.paths().values())
    if leaves <= _SIDE_BY_SIDE:
        default = max(7.0, 1.45 * leaves), 3.6 + 1.05 * depth
    else:
        default = max(8.0, 4 + 1.4 * depth), max(4.5, 2 + 0.26 * leaves)
    picture = Picture(
        tree, _inches(width, "width", default[0]), _inches(height, "height", default[1])
    )
    if path is None:
        picture._repr_png_()  # so that a problem with R is raised here, and not by the notebook
    else:
        picture.save(path)
    return picture


def _inches(value: object, name: str, default: float) -> float:
    if value is None:
        return min(default, _MOST_INCHES)
    if not isinstance(value, numbers.Real) or not 3 <= float(value) <= _MOST_INCHES:
        raise InputError(f"{name} must be from 3 to {_MOST_INCHES} inches, but is {value!r}.")
    return float(value)
