"""Redraw the pictures in this folder from simulated data: python docs/img/make.py"""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from PIL import Image
from playwright.sync_api import sync_playwright

import utree_py as ut
from utree_py.cli import main as command

HERE = Path(__file__).parent


def cohort(n: int = 60_000, seed: int = 0) -> pd.DataFrame:
    """A score that overlooks diabetes, most of all in women, and overrates old age."""
    rng = np.random.default_rng(seed)
    age, pressure = rng.normal(66, 11, n).round(), rng.normal(130, 20, n).round()
    female, diabetes = rng.random(n) < 0.45, rng.random(n) < 0.25
    log_odds = -2.1 + 0.05 * (age - 66) - 0.015 * (pressure - 130)
    truth = log_odds + diabetes * (0.3 + 0.7 * female) - 0.6 * (age > 75) * ~diabetes
    return pd.DataFrame(
        {
            "age": age,
            "sex": np.where(female, "female", "male"),
            "diabetes": np.where(diabetes, "yes", "no"),
            "pressure": pressure,
            "risk": 1 / (1 + np.exp(-log_odds)),
            "refitted": 1 / (1 + np.exp(-log_odds - 0.6 * diabetes)),
            "died": rng.random(n) < 1 / (1 + np.exp(-truth)),
        }
    )


def first_page(path: Path) -> None:
    """That of the demo's report of the same name, as Chromium shows it."""
    with TemporaryDirectory() as folder, sync_playwright() as driver:
        command(["demo", "--folder", folder])
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 900, "height": 900}, device_scale_factor=1.5)
        page.goto(Path(folder, f"{path.stem}.html").as_uri())
        page.add_style_tag(content="#summary { padding: 1rem }")
        page.locator("#summary").screenshot(path=path)


def main() -> None:
    data = cohort()
    options = {"outcome": "died", "covariates": ["age", "sex", "diabetes", "pressure"]}
    check = ut.audit(data, score="risk", max_depth=2, **options)
    tree = check.tree
    on_age = tree.splits().query("variable == 'age'")["node"].iloc[0]
    models = ut.compare(data, scores=["risk", "refitted"], max_depth=2, **options)
    drawings = {
        "review": first_page,
        "repair": first_page,
        "tree": lambda path: tree.plot(path, validation=check),
        "split": lambda path: tree.plot_split(
            data.drop(index=check.held_out_rows), on_age, path=path
        ),
        "validation": check.plot,
        "subgroups": models.plot_subgroups,
    }
    for name, draw in drawings.items():
        path = HERE / f"{name}.png"
        draw(path)
        Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)


if __name__ == "__main__":
    main()
