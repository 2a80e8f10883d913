import numpy as np
import pytest
from scipy import stats

from carshare_training.ranking.statistics import chance_to_beat, number_of
from carshare_training.reports.text_tables import Table, as_latex, as_markdown

LEAST = 1e-4


def some_regrets(seed):
    """Tasks whose regrets differ far more than their seeds do."""
    return np.geomspace(0.001, 0.3, 10) * np.random.default_rng(seed).lognormal(0, 0.5, (5, 10))


def test_the_number_and_its_interval_are_those_of_scipy():
    regrets = some_regrets(0)

    def of_tasks(*tasks, axis):
        return stats.gmean(np.concatenate(tasks, axis), axis)

    number, interval = number_of(regrets, LEAST)
    theirs = stats.bootstrap(regrets.T, of_tasks, method="percentile", random_state=1)
    assert number == pytest.approx(stats.gmean(regrets, axis=None))
    assert interval == pytest.approx(theirs.confidence_interval, rel=0.01)


def test_a_regret_counts_as_at_least_the_least():
    assert number_of(np.array([[-0.5, 0.0, 0.1]] * 2), LEAST).value == pytest.approx(0.001)


def test_the_chance_to_beat_is_mann_and_whitneys():
    own, other = some_regrets(1), some_regrets(2) * 1.3
    own[:, 0], other[:, 0] = 1e-6, 1e-5  # a tie, below the least
    pairs = zip(*np.maximum([other.T, own.T], LEAST), strict=True)
    theirs = np.mean([stats.mannwhitneyu(*pair).statistic / 25 for pair in pairs])
    chance, (low, high) = chance_to_beat(own, other, LEAST)
    assert chance == pytest.approx(theirs) and 0.03 < chance - low < 0.2 > high - chance > 0.03
    assert chance_to_beat(other, own, LEAST).value == pytest.approx(1 - theirs)


@pytest.mark.slow
def test_the_interval_holds_about_nine_times_in_ten():
    truth = stats.gmean(np.geomspace(0.001, 0.3, 10))
    intervals = np.array([number_of(some_regrets(seed), 0).interval for seed in range(400)])
    assert 0.88 < np.mean((intervals[:, 0] < truth) & (truth < intervals[:, 1])) < 0.95


def test_a_users_name_stays_text():
    table = Table("95% of it", ["entry"], [["[a]_b|<i>&\\input{x}"]])
    assert as_markdown(table).endswith("| \\[a\\]\\_b\\|\\<i\\>\\&\\\\input{x} |\n")
    latex = as_latex(table)
    assert r"{[}a]\_b\textbar{}\textless{}i\textgreater{}\&\textbackslash{}input\{x\} \\" in latex
    assert r"\caption{95\% of it}" in latex
