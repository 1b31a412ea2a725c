"""Cohorts in which a group has little follow-up or few untreated patients, and differs unseen."""

import numpy as np
import pandas as pd
from extracts import FOLLOWED
from scipy.special import expit, logit


def short_follow_up(rng, n, longest, late_hazard, share_through=0.0):
    """At the new site, follow-up ends at `longest`, and the hazard changes after the first year."""
    rate, is_new = 0.05 * np.exp(0.8 * rng.normal(size=n)), rng.random(n) < 0.3
    factor, time = np.where(is_new, late_hazard, 1), rng.exponential(1 / rate)
    time = np.where(time > 1, 1 + (time - 1) / factor, time)
    end = np.where(is_new & (rng.random(n) >= share_through), longest, rng.uniform(5, 12, n))
    data = pd.DataFrame({"years": np.minimum(time, end), "died": time <= end})
    data = data.assign(risk=-np.expm1(-5 * rate), site=np.where(is_new, "new", "old"))
    return data.assign(sex=rng.choice(["F", "M"], n)), FOLLOWED, -np.expm1(-rate * (1 + 4 * factor))


def seldom_untreated(rng, n, share_untreated, odds_ratio):
    """At the new site nearly all are treated, and the risk without treatment is not the score's."""
    risk, is_new = expit(rng.normal(-1.3, 0.9, n)), rng.random(n) < 0.3
    truth = expit(logit(risk) + np.log(odds_ratio) * is_new)
    treated = rng.random(n) >= np.where(is_new, share_untreated, 0.6)
    data = pd.DataFrame({"died": rng.random(n) < truth * np.where(treated, 0.5, 1), "risk": risk})
    data = data.assign(treated=treated, site=np.where(is_new, "new", "old"))
    roles = {"outcome": "died", "score": "risk", "treatment": "treated"}
    return data.assign(sex=rng.choice(["F", "M"], n)), roles, truth
