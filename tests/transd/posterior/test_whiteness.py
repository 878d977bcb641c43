import numpy as np
import pytest

from transd.posterior.whiteness import Residuals, departure_of

LAG, TRACE = np.tile(np.arange(80) / 2, 5), np.repeat(np.arange(5), 80)


def judged(values, excess=0.0):
    return departure_of(Residuals(values[None], LAG, TRACE, TRACE < 4, np.array([[0, excess]])))


def test_white_noise_gives_no_more_false_alarms_than_stated():
    p_values = np.array(
        [judged(row).p_value for row in np.random.default_rng(0).normal(size=(600, LAG.size))]
    )
    assert 0.02 < np.mean(p_values < 0.1) < 0.14


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda z: z + 2.2 * (abs(LAG - 7) < 0.6), "a pulse at 7 s"),
        (lambda z: z * np.where((LAG >= 16) & (LAG < 32), 1.5, 1), "too much power at 16 to 32 s"),
        (lambda z: (z - 0.5 * np.roll(z, 1)) / np.sqrt(1.25), "a correlation"),
    ],
)
def test_each_kind_of_fault_is_found_and_named(fault, words):
    found = judged(fault(np.random.default_rng(0).normal(size=LAG.size)))
    assert found.p_value < 0.003 and words[:10] in found.words


def test_white_residuals_fail_if_a_level_of_the_errors_had_to_rise_far_above_its_prior():
    white = np.random.default_rng(0).normal(size=LAG.size)
    assert judged(white, excess=4).p_value < 0.003 < judged(white, excess=-4).p_value
