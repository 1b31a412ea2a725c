"""MkDocs hooks that put the vignettes, which lie beside docs/, into the manual's site."""

from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parent.parent


def on_files(files: Files, config: Any) -> Files:
    for path in sorted((ROOT / "vignettes").rglob("*")):
        if path.suffix in (".md", ".py", ".png", ".svg"):
            place = path.relative_to(ROOT).as_posix()
            files.append(File.generated(config, place, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """The links are written for the repository."""
    return markdown.replace("../vignettes/", "vignettes/").replace("../docs/", "../")
