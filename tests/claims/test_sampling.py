import numpy as np
import pytest
import sympy as sp

from popdyn.claims import ClaimError, Ledger, same
from popdyn.errors import InputError

r, d, x = sp.symbols("r d x")


def dies_out(model):
    return model.parameters["r"] < model.parameters["d"]


def draws(ledger, **options):
    seen = []

    def note(model, **others):
        seen.append({**model.parameters, **others})
        return True

    assert ledger.sampled(note, ledger.sets["base"], "anything", **options).passed
    return {name: np.array([one[name] for one in seen]) for name in seen[0]}


@pytest.mark.parametrize(
    ("options", "true"),
    [
        ({"iff": r < d}, True),
        ({"iff": dies_out}, True),
        ({"given": r < d / 2}, True),
        ({}, False),
        ({"iff": r < d / 2}, False),
        ({"given": r < 1.02 * d}, False),
    ],
)
def test_a_condition_is_tested_on_the_models_own_eigenvalues(ledger, options, true):
    check = ledger.sampled(lambda model: model.equilibria()[0].stable, ledger.sets["base"], "stable", **options)
    assert (check.passed, check.evidence) == (true, "numerical")


def test_samples_are_seeded_counted_and_log_uniform(paper):
    options = {"ranges": {"x": (1e-6, 1)}, "spread": 2}
    first, again, other = (draws(Ledger("logistic", {"seed": seed, "samples": 400}), **options) for seed in (1, 1, 2))
    assert first["x"].tolist() == again["x"].tolist() != other["x"].tolist()
    assert len(first["x"]) == 400
    assert 0.4 < np.mean(first["x"] < 1e-3) < 0.6
    assert 0.5 <= first["r"].min() < 0.55 and 1.9 < first["r"].max() <= 2


def test_a_quarter_of_the_samples_lie_near_the_edge(ledger):
    ratios = draws(ledger, given=x < 1, ranges={"x": (1e-4, 1e4)}, spread=1)["x"]
    assert ratios.max() < 1
    assert np.mean(ratios > 1e-4**0.1) >= 0.24


def test_a_costly_test_takes_a_share_but_never_under_ten(ledger):
    assert [len(draws(ledger, share=share)["r"]) for share in (0.3, 0.01)] == [30, 10]


@pytest.mark.parametrize(
    ("test", "options"),
    [(dies_out, {"given": r < d / 100}), (lambda model: True, {"iff": r > 0}), (lambda model: None, {})],
)
def test_too_few_samples_are_vacuous(ledger, test, options):
    with pytest.raises(ClaimError, match="vacuous"):
        ledger.sampled(test, ledger.sets["base"], "anything", **options)


def test_a_random_failure_alone_gives_no_verdict(ledger, shown):
    failure = ledger.sampled(dies_out, ledger.sets["base"], "dies out")
    with pytest.raises(ClaimError, match="another seed"):
        ledger.refuted("thm-1.1", "Not so.", failure)
    ledger.refuted("thm-1.1", "Not so.", failure, same(True, dies_out(ledger.sets["base"])))
    assert shown[-1]["text/plain"] == "thm-1.1: refuted (numerical)"


@pytest.mark.parametrize(
    ("test", "options", "message"),
    [
        (lambda model: 1.0, {}, "True, False or None"),
        (dies_out, {"given": x > 1}, "Give it a range"),
        (dies_out, {"ranges": {"r": (0, 1)}}, "positive and rising"),
    ],
)
def test_bad_input_is_named(ledger, test, options, message):
    with pytest.raises(InputError, match=message):
        ledger.sampled(test, ledger.sets["base"], "anything", **options)


def test_an_error_says_where_it_was_met(ledger):
    with pytest.raises(ZeroDivisionError) as caught:
        ledger.sampled(lambda model: 1 / 0, ledger.sets["base"], "anything", spread=1)
    assert "While sampling at r=1, d=0.4" in caught.value.__notes__[0]
