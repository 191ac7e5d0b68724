from fractions import Fraction

import pytest

from popdyn.claims._paper import read_paper
from popdyn.errors import InputError


def test_sets_inherit_and_decimals_stay_exact(paper):
    read = read_paper("logistic")
    assert read.sets == {
        "base": ("logistic", {"r": 1, "d": Fraction(2, 5)}),
        "poor": ("logistic", {"r": 1, "d": Fraction(3, 2)}),
    }
    assert read.printed == {"capacity": {"x": "6.00"}}
    assert list(read.claims) == ["thm-1.1", "eq-2"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "format = 1"),
        ("[claims]", "[claim]", "Did you mean 'claims'"),
        ("[claims]", "[claims", "line 14"),
        ('title = "Logistic growth"', "", "`title`"),
        ('"thm-1.1"', "thm-1.1", "Quote an id"),
        ("eq-2", "thm-1-1", "links would clash"),
        ('"6.00"', "6.00", "printed.capacity.x in quotes"),
        ('like = "base"', 'like = "bass"', "Did you mean 'base'"),
        ('like = "base"', "like = [1]", "names in quotes"),
        ("d = 0.4", 'd = "0.4"', "d in the set base"),
        ("d = 0.4", "d = true", "d in the set base"),
        *(("d = 0.4", f"d = {text}", "finite") for text in ("nan", "inf", "1e999999999", "1e-999999999")),
        *(("'The capacity is $(r+d)/h$.'", f'"It is $\\{name}$."', "single quotes") for name in ("beta", "nu", "tau")),
    ],
)
def test_a_fault_is_named_with_its_file(paper, old, new, message):
    paper.write_text(paper.read_text().replace(old, new))
    with pytest.raises(InputError, match=rf"logistic\.toml: .*{message}"):
        read_paper("logistic")


def test_a_missing_file_is_named(paper):
    with pytest.raises(InputError, match=r"no data/papers/absent\.toml"):
        read_paper("absent")
