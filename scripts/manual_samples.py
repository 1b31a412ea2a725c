"""Run the manual's samples, and write their output and figures into it.

    python scripts/manual_samples.py [PAGE ...]

A page's samples of one language run as one script, in a folder that holds what `utree demo` writes.
A `text` block right after a sample is its output; if that ends in a line of "…", only so many
lines are shown. A comment that begins `<!-- check` holds Python which runs with the samples, and
asserts what the prose says. A picture that a page shows is the file of that name which its samples
write, or else the first page of the HTML report of that name.
"""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
CUT_SHORT = "…"
SAMPLE = re.compile(
    r"^```(?P<language>python|r|sh)\n(?P<code>(?:.*\n)*?)```\n(?:\n```text\n(?P<output>(?:.*\n)*?)```\n)?"
    r"|^<!-- check\n(?P<check>(?:.*\n)*?)-->\n",
    re.MULTILINE,
)
_PICTURE = re.compile(r"!\[[^]]*\]\(([^)]+)\)")
_MOST_PIXELS = 1400


@dataclass(frozen=True)
class Language:
    """`separator` prints a form feed, which divides one sample's output from the next."""

    command: tuple[str, ...]
    separator: str


_LANGUAGES = {
    "python": Language((sys.executable, "-"), 'print(end="\\f")\n'),
    "r": Language(("Rscript", "-"), 'cat("\\f")\n'),
    "sh": Language(("sh", "-es"), "printf '\\f'\n"),
}


@dataclass(frozen=True)
class Sandbox:
    """The `environment` finds the command and the R package. `demo` is what `utree demo` wrote."""

    environment: Mapping[str, str]
    demo: Path

    @classmethod
    def made_in(cls, folder: Path) -> "Sandbox":
        (library := folder / "library").mkdir()
        install = ["R", "CMD", "INSTALL", "--no-docs", "--no-byte-compile", "-l", str(library)]
        subprocess.run([*install, ROOT / "r_package"], check=True, capture_output=True)
        environment = os.environ | {
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
            "R_LIBS": os.pathsep.join([str(library), os.environ.get("R_LIBS", "")]),
            "MPLBACKEND": "agg",
            "LC_ALL": "C.UTF-8",
            "COLUMNS": "100",
        }
        demo = [sys.executable, "-m", "utree_py", "demo"]
        subprocess.run(demo, cwd=folder, env=environment, check=True, capture_output=True)
        return cls(environment, folder / "utree-demo")

    def rendered(self, page: str, folder: Path) -> str:
        """The page with what its samples print now. They leave their files in `folder`."""
        shutil.copytree(self.demo, folder / self.demo.name)
        scripts: dict[str, str] = {}
        for sample in SAMPLE.finditer(page):
            name = sample["language"] or "python"
            code = sample["code"] or sample["check"]
            scripts[name] = scripts.get(name, "") + code + _LANGUAGES[name].separator
        outputs = {name: self._outputs(name, script, folder) for name, script in scripts.items()}
        return SAMPLE.sub(lambda x: _with_output(x, next(outputs[x["language"] or "python"])), page)

    def _outputs(self, language: str, script: str, folder: Path) -> Iterator[str]:
        done = subprocess.run(
            _LANGUAGES[language].command,
            input=script,
            cwd=folder,
            env=self.environment,
            capture_output=True,
            encoding="utf-8",
        )
        if done.returncode:
            raise RuntimeError(f"a sample in {language} failed:\n{done.stderr}")
        return iter(done.stdout.split("\f"))


def _with_output(sample: re.Match[str], printed: str) -> str:
    """A command's output is shown only where the page has a block for it."""
    lines = [line.rstrip() for line in printed.strip("\n").splitlines()]
    shown = (sample["output"] or "").splitlines()
    if sample["check"] or (sample["language"] == "sh" and not shown):
        return sample[0]
    if shown[-1:] == [CUT_SHORT] and len(lines) >= len(shown):
        lines = [*lines[: len(shown) - 1], CUT_SHORT]
    output = "\n".join(["", "```text", *lines, "```", ""]) if lines else ""
    return f"```{sample['language']}\n{sample['code']}```\n{output}"


def pictures(page: Path, folder: Path) -> Iterator[tuple[Path, Path | None]]:
    """Each picture that the page shows, with the file in `folder` that it is made from, if any."""
    for link in _PICTURE.findall(page.read_text("utf-8")):
        shown = page.parent / link
        sources = folder / shown.name, folder / f"{shown.stem}.html"
        yield shown, next(filter(Path.exists, sources), None)


def _redraw(shown: Path, source: Path) -> None:
    from PIL import Image
    from playwright.sync_api import sync_playwright

    if source.suffix == ".html":
        with sync_playwright() as driver:
            browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
            view = browser.new_page(viewport={"width": 900, "height": 900}, device_scale_factor=1.5)
            view.goto(source.as_uri())
            view.add_style_tag(content="#summary { padding: 1rem }")
            view.locator("#summary").screenshot(path=(source := source.with_suffix(".png")))
    image = Image.open(source).convert("RGB")
    image.thumbnail((_MOST_PIXELS, 3 * _MOST_PIXELS))
    image.quantize(128, Image.Quantize.MAXCOVERAGE).save(shown, optimize=True)


def main() -> None:
    with TemporaryDirectory() as scratch:
        sandbox = Sandbox.made_in(Path(scratch))
        for k, page in enumerate([Path(name) for name in sys.argv[1:]] or PAGES):
            (folder := Path(scratch, str(k))).mkdir()
            page.write_text(sandbox.rendered(page.read_text("utf-8"), folder), "utf-8")
            for shown, source in pictures(page, folder):
                if source:
                    _redraw(shown, source)


if __name__ == "__main__":
    main()
