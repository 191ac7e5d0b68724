"""The chapters' checks can fail, and do not hang on one seed or one set of values.

The quick suite alters one term for each chapter. `make trust` runs the rest, which takes hours.
"""

import ast
import json
import os
import random
import re

import pytest

import popdyn
from popdyn._files import shipped_root
from popdyn.book._execute import NotebookError, execute
from popdyn.book._notebooks import code_cells, parameter_names, read_notebook
from popdyn.claims._paper import read_paper
from popdyn.claims._store import harvest

ROOT = shipped_root()
PAPERS = sorted(path.stem for path in (ROOT / "data/papers").glob("*.toml"))
CHAPTERS = os.environ.get("POPDYN_CHAPTERS", "").split() or PAPERS
SAMPLE = range(6)
each_chapter = pytest.mark.parametrize("key", CHAPTERS)


def chapter(key):
    return read_notebook(ROOT / f"chapters/{key}.ipynb")


def failure(notebook, root):
    """Why the chapter fails in this copy of the book. It stops at its first failing cell."""
    with pytest.raises(NotebookError) as caught:
        execute(notebook, cwd=root / "chapters")
    return caught.value.reason


def verdicts(html, key):
    claims = json.loads((html / "claims.json").read_text("utf-8"))["claims"]
    return [claim for claim in claims if claim["chapter"] == key]


def pick(candidates, index):
    if index >= len(candidates):
        pytest.skip(f"the chapter has only {len(candidates)} of these")
    return random.Random(0).sample(candidates, len(candidates))[index]


def is_sum(node):
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)


def altered_models(text):
    """For each term of each sum in a model file, at any depth, the file with that term a tenth larger."""
    for line in re.finditer(r"^[\w/']+ *= *(.+)$", text, re.MULTILINE):
        formula = line[1].replace("^", "**")
        whole = ast.parse(formula, mode="eval").body
        terms = [side for node in ast.walk(whole) if is_sum(node) for side in (node.left, node.right)]
        for term in sorted((one for one in terms or [whole] if not is_sum(one)), key=lambda one: one.col_offset):
            start, end = term.col_offset, term.end_col_offset
            altered = f"{formula[:start]}1.1*({formula[start:end]}){formula[end:]}"
            yield formula[start:end], text[: line.start(1)] + altered + text[line.end(1) :]


def alterations(key):
    """Those of each model that the chapter's parameter sets name, or that is named after it."""
    named = sorted(path.stem for path in (ROOT / "data/models").glob(f"{key}_*.ode"))
    for model in dict.fromkeys([*(model for model, _ in read_paper(key).sets.values()), *named]):
        text = (ROOT / f"data/models/{model}.ode").read_text("utf-8")
        for number, (term, altered) in enumerate(altered_models(text), 1):
            yield pytest.param(key, model, altered, id=f"{model}-{number}-{term.replace(' ', '')}")


def check_that_the_chapter_notices(root, key, model, altered):
    assert popdyn.parse(altered).field != popdyn.load(model).field
    (root / f"data/models/{model}.ode").write_text(altered, "utf-8")
    assert not failure(chapter(key), root).startswith(("ModelError", "ImportError", "ModuleNotFoundError"))


def test_every_term_is_found():
    terms = [term for term, _ in altered_models("# x = 1\ng = 1/(1 + y)\ndx/dt = x*(r*g - x^2)\npar r=1\n")]
    assert terms == ["1", "y", "r*g", "x**2"]


@pytest.mark.parametrize(("key", "model", "altered"), [next(alterations(key)) for key in CHAPTERS])
def test_altering_one_term_fails_the_chapter(copied_book, key, model, altered):
    check_that_the_chapter_notices(copied_book, key, model, altered)


@pytest.mark.trust
@pytest.mark.parametrize(("key", "model", "altered"), [one for key in CHAPTERS for one in alterations(key)])
def test_altering_any_term_fails_the_chapter(copied_book, key, model, altered):
    check_that_the_chapter_notices(copied_book, key, model, altered)


def calls(node, name):
    return [one for one in ast.walk(node) if isinstance(one, ast.Call) and ast.unparse(one.func) == name]


def printed_formulas(trees):
    """The formulas that claims which hold compare with the model, as (cell, node).

    A formula with a name is taken where it is defined, which exposes a check that uses it on both sides.
    """
    defined, found = {}, {}
    for cell, tree in enumerate(trees):
        for node in tree.body:
            if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name):
                defined[node.targets[0].id] = (cell, node.value)
            for check in (one for claim in calls(node, "ledger.holds") for one in calls(claim, "identity")):
                claimed = check.args[0]
                home, formula = defined.get(ast.unparse(claimed), (cell, claimed))
                operations = [one for one in ast.walk(formula) if isinstance(one, ast.BinOp)]
                for operation in sorted(operations, key=lambda one: not is_sum(one))[:1]:
                    found[operation] = home
    return [(cell, operation) for operation, cell in found.items()]


@pytest.mark.trust
@each_chapter
@pytest.mark.parametrize("index", SAMPLE)
def test_altering_a_printed_formula_fails_the_chapter(copied_book, key, index):
    notebook = chapter(key)
    cells = code_cells(notebook)
    trees = [ast.parse(cell.source) for cell in cells]
    cell, operation = pick(printed_formulas(trees), index)
    print("Altering", ast.unparse(operation))
    operation.right = ast.BinOp(ast.Constant(2), ast.Mult(), operation.right)
    cells[cell].source = ast.unparse(trees[cell])
    assert failure(notebook, copied_book).startswith(("ClaimError", "AssertionError"))


@pytest.mark.trust
@each_chapter
@pytest.mark.parametrize("index", SAMPLE)
def test_altering_a_printed_number_fails_the_chapter(copied_book, built_book, key, index):
    notebook, data = chapter(key), copied_book / f"data/papers/{key}.toml"
    written = data.read_text("utf-8") + "".join(cell.source for cell in code_cells(notebook))
    agreeing = " ".join(claim["printed"] for claim in verdicts(built_book, key) if claim["verdict"] == "holds")
    numbers = {one for one in re.findall(r"-?\d+\.\d+", agreeing) if f'"{one}"' in written and float(one)}
    number = pick(sorted(numbers), index)
    # The first significant digit, since a solver's last ones may be allowed to differ.
    altered = re.sub("[1-9]", lambda digit: str((int(digit[0]) + 2) % 9 + 1), number, count=1)
    print("Altering", number, "to", altered)
    data.write_text(data.read_text("utf-8").replace(f'"{number}"', f'"{altered}"'), "utf-8")
    for cell in code_cells(notebook):
        cell.source = cell.source.replace(f'"{number}"', f'"{altered}"')
    assert failure(notebook, copied_book).startswith(("ClaimError", "AssertionError"))


def check_that_the_verdicts_stand(html, key, values):
    print("Running with", values)
    records = harvest(execute(chapter(key), values, cwd=ROOT / "chapters"))
    assert {one.id: one.verdict for one in records} == {one["id"]: one["verdict"] for one in verdicts(html, key)}


@pytest.mark.trust
@each_chapter
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_another_seed_changes_no_verdict(built_book, key, seed):
    check_that_the_verdicts_stand(built_book, key, {"seed": seed})


@pytest.mark.trust
@each_chapter
@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_other_parameters_change_no_verdict(built_book, key, seed):
    draw = random.Random(seed)
    sets = [popdyn.load(model).at(values).parameters for model, values in read_paper(key).sets.values()]
    names = [name for name in parameter_names(chapter(key)) if any(name in one for one in sets)]
    values = {
        name: draw.choice([one[name] for one in sets if name in one]) * draw.uniform(0.5, 1.5)
        for name in draw.sample(names, draw.randint(1, len(names)))
    }
    check_that_the_verdicts_stand(built_book, key, values)
