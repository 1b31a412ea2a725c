"""Print pip constraints that hold each dependency to the lowest version that is allowed."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in (
    project["dependencies"] + extras["documents"] + extras["parquet"] + extras["stats"]
):
    name, floor = re.findall(r"^([\w-]+)>=([\d.]+)", requirement)[0]
    print(f"{name}=={floor}")
