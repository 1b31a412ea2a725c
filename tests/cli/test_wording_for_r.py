"""Python's messages, as R shows them."""

from utree_py.cli.for_r.wording import in_r_words


def test_arguments_are_put_as_in_r_and_a_users_text_is_not():
    assert in_r_words("Pass drop_missing=True (--drop-missing).") == "Pass drop_missing=TRUE."
    assert in_r_words("Pass confounders=['a', 'b'].") == "Pass confounders=c('a', 'b')."
    own = "insurance=None, on Ward (--east)"
    assert in_r_words(own) == own
