"""Where the tests find the project, its saved samples, and the real cohorts beside it."""

import os
from pathlib import Path

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "tests" / "samples"
_DATA = ROOT.parent / "shared" / "data"
GUSTO = Path(os.environ.get("UTREE_GUSTO", _DATA / "gusto.rda"))
COMPAS = Path(os.environ.get("UTREE_COMPAS", _DATA / "compas.csv.gz"))
