"""Run every example, and every code block of the README and the docs, as a reader would."""

import re
import runpy
import shlex
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from hybridprec.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^( *)```(\S*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def run_page(page):
    """Python blocks share a namespace. Of bash blocks, only the lines that start with `hybridprec ` run."""
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        language, code = block[2], textwrap.dedent(block[3])
        if language == "python":
            # The padding makes tracebacks point at the page's own lines.
            exec(compile("\n" * text.count("\n", 0, block.start(3)) + code, str(page), "exec"), namespace)
        elif language == "toml" and (name := re.match(r"# (\S+\.toml)\n", code)):
            Path(name[1]).write_text(code, encoding="utf-8")
        elif language == "bash":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("hybridprec "):
                    assert main(shlex.split(line, comments=True)[1:]) == 0, f"{page.name}: {line}"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_page_runs(page):
    run_page(page)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.name)
def test_example_runs(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


def prose_of(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", re.sub(r"`[^`]*`", "", prose_of(page))):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), f"{path}#{anchor}"


def test_the_source_names_pages_that_exist():
    sources = [file for folder in ("hybridprec", "benchmarks", "examples") for file in (ROOT / folder).rglob("*.py")]
    named = {page for file in sources for page in re.findall(r"docs/[\w/-]+\.md", file.read_text(encoding="utf-8"))}
    assert named and [page for page in named if not (ROOT / page).exists()] == []


@pytest.mark.parametrize("block", ["```python\nassert 1 == 2\n```", "```bash\nhybridprec check absent.h5\n```"])
def test_a_broken_block_is_noticed(block, tmp_path):
    (tmp_path / "page.md").write_text(f"Text.\n\n{block}\n")
    with pytest.raises(AssertionError):
        run_page(tmp_path / "page.md")
