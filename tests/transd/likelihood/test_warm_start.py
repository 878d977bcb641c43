"""A likelihood that depended on the root search's start would depend on the chain's history."""

from testbed.warm_start import disagreement


def test_warm_and_cold_starts_agree_on_prior_draws():
    for (wave, _, _), outcome in disagreement(draws=400).items():
        assert outcome.roots > 100
        assert outcome.mismatched_nan == 0
        assert outcome.largest < (1e-3 if wave == "love" else 1e-4)  # Two Love modes may nearly meet.
