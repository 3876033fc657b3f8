"""Runs the examples of the README and of docs/*.md, page by page, in a scratch folder.

The ```python blocks of a page share a namespace. Each `$ rarenet ...` line of a ```console block must exit
with 0. A comment on the line before a block changes that: `<!-- exit 3 -->`, or `<!-- not run: why -->`.
A block of any language after `<!-- file: NAME -->` is written to that file, for later examples to use.
Each line of output that is shown must be printed, in that order, but its numbers may differ. `…` stands for any lines.
"""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"^(?:<!-- *(?P<mark>[^\n]*?) *-->\s*\n)?(?P<indent> *)```(?P<language>\w*)\n(?P<text>.*?)^ *```$",
    re.M | re.S,
)
NUMBER = re.compile(r"(?<![\w.])[-+<>]?\d[\d,]*(\.\d+)?(e-?\d+)?( [mb]illion)?")
ELISION = "…"


class Block(NamedTuple):
    line: int
    mark: str
    language: str
    text: str


def blocks_of(page):
    text = page.read_text()
    return [
        Block(
            text.count("\n", 0, found.start("text")) + 1,
            found["mark"] or "",
            found["language"],
            re.sub(rf"(?m)^{found['indent']}", "", found["text"]),
        )
        for found in BLOCK.finditer(text)
    ]


def commands_in(block):
    """The words after `rarenet` of each command, up to a pipe, a redirection or a comment, and the lines shown below."""
    for line, shown in re.findall(
        r"(?m)^\$ (?:\S*/)?rarenet\b(.*)\n((?:(?!\$ ).*\n)*)", block.text.replace("\\\n", " ")
    ):
        words = shlex.split(line, comments=True)
        yield words[: next((i for i, word in enumerate(words) if word in ("|", ">", "2>")), None)], shown.splitlines()


def shape_of(line):
    return " ".join(NUMBER.sub("0", line).split())


def first_missing(shown, printed):
    shapes = map(shape_of, printed.splitlines())
    return next((line for line in shown if line.strip() not in ("", ELISION) and shape_of(line) not in shapes), None)


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.*)$", BLOCK.sub("", page.read_text()))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def has_examples(page):
    return any(block.language == "python" or any(commands_in(block)) for block in blocks_of(page))


@pytest.mark.parametrize("page", [page for page in PAGES if has_examples(page)], ids=lambda page: page.name)
def test_the_examples_run(page, command):
    namespace = {"__name__": "example"}
    for block in blocks_of(page):
        assert re.fullmatch(r"|exit \d+|not run.*|file: \S+", block.mark), f"line {block.line}: unknown mark"
        if block.mark.startswith("not run"):
            continue
        if block.mark.startswith("file: "):
            Path(block.mark.removeprefix("file: ")).write_text(block.text)
        elif block.language == "python":
            exec(compile("\n" * (block.line - 1) + block.text, page, "exec"), namespace)
        elif block.language == "console":
            for words, shown in commands_in(block):
                done = command(*words)
                expected = int(block.mark.removeprefix("exit ") or 0)
                assert done.status == expected, f"line {block.line}: rarenet {shlex.join(words)}\n{done.err}"
                assert first_missing(shown, done.out + done.err) is None, f"line {block.line}:\n{done.out}"


def test_shown_output_may_differ_in_its_numbers_only():
    printed = "estimate  9.1e-13 ± 10% (converged)\nwork  52,000 firings\n"
    assert first_missing(["estimate 8.55e-13 ± 9.5% (converged)", "…", "work 7.8 million firings"], printed) is None
    assert first_missing(["estimate 9.1e-13 ± 10% (budget)"], printed)
    assert first_missing(printed.splitlines()[::-1], printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text()))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors_of(target)), f"{path}#{anchor}"
