import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import spearmanr

from monitor import MonitorError
from monitor.training.data.examples import CORPUS, Example
from monitor.training.evaluation import scenes_to_test, srocc, through_logistic
from monitor.training.fitting import Recipe, fit

NAMES = tuple("abcdefgh")


def scenes(count, seed):
    """Quality shows in one feature; the others follow the scene."""
    random, examples = np.random.default_rng(seed), []
    for scene in range(count):
        look = random.normal(size=len(NAMES) - 1)
        for label in random.uniform(0, 100, 6):
            rows = np.array([np.exp(label / 30), *look]) + random.normal(0, 0.05, (2, len(NAMES)))
            examples.append(Example("", f"{seed}-{scene}", "", CORPUS, label, rows))
    return examples


@pytest.mark.parametrize("options", [{}, {"dimensions": 2}, {"regressor": "mlp"}])
def test_it_predicts_unseen_scenes_and_is_seeded(options):
    recipe, unseen = Recipe("chipqa", NAMES, **options), scenes(10, seed=1)
    model = fit(scenes(30, seed=0), recipe)
    errors = model.predict([example.mean for example in unseen]) - [example.label for example in unseen]
    assert np.abs(errors).mean() < 6
    assert model.to_bytes() == fit(scenes(30, seed=0), recipe).to_bytes()


def test_half_the_trust_halves_the_correction_to_a_base():
    examples = scenes(30, seed=0)
    rows = np.array([example.mean for example in examples])
    models = (fit(examples, Recipe("chipqa", NAMES, base="a", trust=trust)) for trust in (1, 0.5))
    whole, half = (model.predict(rows) - rows[:, 0] for model in models)
    assert half.std() / whole.std() == pytest.approx(0.5, abs=0.05)
    assert half.mean() == pytest.approx(whole.mean(), abs=2)


def test_too_few_scenes_are_refused():
    with pytest.raises(MonitorError, match="at least 3 scenes"):
        fit(scenes(2, seed=0), Recipe("chipqa", NAMES))


def test_splits_differ_and_hold_a_fifth_of_the_scenes():
    splits = {frozenset(scenes_to_test(scenes(20, seed=0), 0, split)) for split in range(5)}
    assert [len(split) for split in splits] == [4] * 5


def test_srocc_is_spearmans_with_ties():
    a, b = np.random.default_rng(0).integers(0, 5, (2, 40))
    assert srocc(a, b) == pytest.approx(spearmanr(a, b).statistic)


def test_the_logistic_straightens_a_sigmoid():
    predicted = np.linspace(0, 100, 50)
    labels = 80 * expit((predicted - 40) / 6) + 10
    np.testing.assert_allclose(through_logistic(predicted, labels), labels, atol=0.1)
