"""The examples in README.md and docs/ work as shown. Each page runs from top to bottom in an empty book.

python     runs, in one namespace for the page; with >>> it is a doctest
console    each `$ popdyn` line runs, and any lines under it match its output, with ... matching anything
sh         does not run, but its popdyn options and make targets exist

Just above a block, `<!-- file: PATH -->` saves it as that file, and `<!-- not run -->` skips it.
"""

import doctest
import re
import shlex
from pathlib import Path

import pytest
import typer

from popdyn.cli import _app

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^(?:<!-- ([^\n]*) -->\n+)?(```+)(\w*)\n(.*?)^\2$", re.MULTILINE | re.DOTALL)
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
COMMANDS = typer.main.get_command(_app).commands

each_page = pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name)


def options(name):
    return {option for parameter in COMMANDS[name].params for option in parameter.opts if option.startswith("--")}


def run_python(code, namespace, page):
    if ">>>" not in code:
        return exec(compile(code, page.name, "exec"), namespace)
    test = doctest.DocTestParser().get_doctest(code, namespace, page.name, page.name, 0)
    assert not doctest.DocTestRunner(optionflags=LOOSELY).run(test, clear_globs=False).failed
    namespace |= test.globs


def run_console(session, command):
    for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", session, re.MULTILINE):
        assert line.startswith("popdyn "), "Only popdyn runs in a console block. Use an sh block."
        fails = shown.startswith("Error:")
        result = command(shlex.join(shlex.split(line, comments=True)[1:]), code=2 if fails else 0)
        printed = result.err if fails else result.out
        shown = re.sub(r" *\.\.\. *", "...", shown)  # so that it may also stand for nothing
        assert not shown.strip() or doctest.OutputChecker().check_output(shown, printed, LOOSELY), f"{line}\n{printed}"


def check_shell(script):
    targets = re.findall(r"^([a-z]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    for line in script.replace("\\\n", " ").splitlines():
        line = line.partition("#")[0]
        for target in re.findall(r"\bmake +([a-z]+)", line):
            assert target in targets, line
        for name, rest in re.findall(r"(?:^|bin/|&& )popdyn +([a-z]+)([^|&;]*)", line):
            assert name in COMMANDS, line
            assert name == "lab" or set(re.findall(r"--[a-z-]+", rest)) <= {*options(name), "--help"}, line


@each_page
def test_examples_run(page, command):
    for folder in ("chapters", "data/models", "data/papers"):
        Path(folder).mkdir(parents=True)
    namespace = {"__name__": "__main__"}
    for note, _, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if note.startswith("file: "):
            Path(note.removeprefix("file: ")).write_text(code, encoding="utf-8")
        elif note.startswith("not run"):
            continue
        elif language == "python":
            run_python(code, namespace, page)
        elif language == "console":
            run_console(code, command)
        elif language in ("sh", "bash"):
            check_shell(code)


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    links = re.findall(r"\]\((?!\w+:)([^)#]+)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_and_option_is_documented(name):
    text = "".join((ROOT / "docs" / page).read_text(encoding="utf-8") for page in ("commands.md", "sweeps.md"))
    assert f"popdyn {name}" in text
    assert [option for option in options(name) if option not in text] == []
