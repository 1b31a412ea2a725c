import numpy as np
from cohorts import MIXED, mixed_cohort
from hypothesis import given, settings
from hypothesis import strategies as st
from rule_reader import selects

import utree_py as ut


@settings(max_examples=20)
@given(seed=st.integers(0, 10**6), scale=st.sampled_from([1e-9, 1e-3, 1, 1e7]))
def test_every_printed_rule_selects_the_rows_that_apply_puts_in_its_leaf(seed, scale):
    data = mixed_cohort(1200, seed)
    data["lab"] = data["lab"] * scale
    data["coded"] = np.where(data["age"] % 7 > 3, 2, 1)
    covariates = [*MIXED["covariates"], "coded"]
    tree = ut.fit(data, "y", "s", covariates=covariates, alpha=0.9, min_leaf=10, n_resamples=39)
    leaf = tree.apply(data)
    assert tree.n_leaves > 3
    for node, rule in tree.leaves()[["node", "rule"]].itertuples(index=False):
        assert (selects(rule, data) == (leaf == node)).all(), rule
