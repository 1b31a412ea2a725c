"""Run the vignettes at full size, and write each as Markdown with its output and figures."""

import argparse
import base64
import io
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jupytext
from nbclient import NotebookClient
from PIL import Image
from traitlets.config import Config

HERE = Path(__file__).resolve().parent
NAMES = ("gusto", "treatment", "real_cohorts")
MOST_PIXELS = 1500
# A warning starts with the kernel's temporary file, and ends with the line that caused it.
WARNING = re.compile(r"^\S+:\d+: (\w+Warning: .*\n)(?:  .*\n)?", re.MULTILINE)


def render(script: Path, folder: Path) -> Path:
    """Write NAME.md and figures/NAME-*.png in `folder`. A script that fails changes nothing."""
    notebook = jupytext.read(script, fmt="py:percent")
    with tempfile.TemporaryDirectory() as scratch:
        # Where it can, the kernel listens on private files instead of on a port.
        sockets = {"transport": "ipc", "ip": f"{scratch}/kernel"} if os.name == "posix" else {}
        NotebookClient(
            notebook,
            kernel_name="python3",
            coalesce_streams=True,
            config=Config(KernelManager=sockets),
        ).execute(
            cwd=script.parent,
            env={**os.environ, "MPLBACKEND": "module://matplotlib_inline.backend_inline"},
        )
    figures: dict[str, bytes] = {}
    parts = [part for cell in notebook.cells for part in blocks(cell, script.stem, figures)]
    parts.append(f"Rendered from [{script.name}]({script.name}) by `python vignettes/render.py`.")

    (folder / "figures").mkdir(exist_ok=True)
    for old in folder.glob(f"figures/{script.stem}-*.png"):
        old.unlink()
    for name, content in figures.items():
        (folder / name).write_bytes(content)
    page = folder / f"{script.stem}.md"
    page.write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    return page


def blocks(cell: Any, stem: str, figures: dict[str, bytes]) -> Iterator[str]:
    """A cell as Markdown. Its images go into `figures`, and its title describes them."""
    if cell.cell_type == "markdown":
        yield cell.source
        return
    yield f"```python\n{cell.source}\n```"
    for output in cell.outputs:
        if output.output_type == "stream":
            lines = WARNING.sub(r"\1", output.text).strip("\n").splitlines()
            yield "\n".join(["```text", *(line.rstrip() for line in lines), "```"])
        elif "image/png" in output.data:
            name = f"figures/{stem}-{len(figures) + 1}.png"
            figures[name] = shrink(base64.b64decode(output.data["image/png"]))
            yield f"![{cell.metadata.get('title', 'Figure')}]({name})"


def shrink(png: bytes) -> bytes:
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.thumbnail((MOST_PIXELS, 3 * MOST_PIXELS))
    smaller = io.BytesIO()
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(smaller, "PNG", optimize=True)
    return smaller.getvalue()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(NAMES)}; default all")
    names = parser.parse_args().names or NAMES
    for name in names:
        if name not in NAMES:
            parser.error(f"no vignette is called {name!r}. Choose from {', '.join(NAMES)}.")
    os.environ.pop("UTREE_VIGNETTE_SMALL", None)
    for name in names:
        print(render(HERE / f"{name}.py", HERE))


if __name__ == "__main__":
    main()
