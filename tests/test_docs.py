"""The manual is true: its examples run, its flags exist and its links lead somewhere.

Each page runs in order in an empty folder: the python blocks, and the `$ labctl` lines of console blocks.
A block that starts with `# file: NAME` is written to that file instead. Other blocks are not run.
"""

import re
import shlex
from pathlib import Path

import pytest
from markdown_it import MarkdownIt
from typer.main import get_command
from typer.testing import CliRunner

from labctl import __version__
from labctl.cli._app import app

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]


def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def blocks(page):
    return [token for token in tokens(page) if token.type == "fence"]


def commands(block, prompt=r"\$ "):
    lines = re.findall(rf"^{prompt}labctl (.*)", block.content.replace("\\\n", ""), re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


def links(page):
    inline = [child for token in tokens(page) for child in token.children or ()]
    targets = [one.attrs.get("href") or one.attrs.get("src") for one in inline]
    return [target for target in targets if target and not re.match(r"\w+:", target)]


def anchors(page):
    found = tokens(page)
    titles = [found[n + 1].content for n, token in enumerate(found) if token.type == "heading_open"]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def has_examples(page):
    return any(one.info == "python" or (one.info == "console" and commands(one)) for one in blocks(page))


def each(pages):
    return pytest.mark.parametrize(
        "page",
        [
            pytest.param(page, id=f"{page.parent.name}/{page.name}" if page.parent != ROOT else page.name)
            for page in pages
        ],
    )


@each(filter(has_examples, PAGES))
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    if (
        page.name != "files-to-paper.md"
    ):  # a study's figures take most of the time, and that page draws them all
        monkeypatch.setattr("labctl.report._files.all_figures", lambda study: iter([]))
    names = {"__name__": "__main__"}
    for block in blocks(page):
        if named := re.match(r"# file: (\S+)", block.content):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(block.content, encoding="utf-8")
        elif block.info == "python":
            # Padded, so that a traceback gives the page's own line.
            exec(compile("\n" * (block.map[0] + 1) + block.content, page, "exec"), names)
        elif block.info == "console":
            for words in commands(block):
                result = CliRunner().invoke(app, words, catch_exceptions=False)
                assert result.exit_code == 0, f"labctl {shlex.join(words)}\n{result.output}"


def test_commands_that_are_only_shown_use_real_flags():
    root = get_command(app)
    wrong = []
    for page in PAGES:
        for words in (words for block in blocks(page) for words in commands(block, r"(?:\$ )?")):
            command = root if words[0].startswith("-") else root.commands[words[0]]
            known = {"--help", *(flag for one in command.params for flag in one.opts + one.secondary_opts)}
            wrong += [(page.name, word) for word in words if word.startswith("--") and word not in known]
    assert wrong == []


def test_relative_links_resolve():
    broken = []
    for page in PAGES:
        for link in links(page):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert not broken, "\n".join(broken)


def test_the_index_lists_every_page():
    docs = ROOT / "docs"
    assert {page.relative_to(docs).as_posix() for page in docs.glob("*/*.md")} <= set(
        links(docs / "README.md")
    )


def test_the_citation_gives_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
