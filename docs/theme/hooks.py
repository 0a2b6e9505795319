"""MkDocs hooks that make a site of pages which are written to be read on GitHub too."""

import logging
import re
from importlib import metadata
from pathlib import Path

import jupytext
from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
FROM_THE_ROOT = {
    "index.md": "README.md",
    "changes.md": "CHANGELOG.md",
    "contributing.md": "CONTRIBUTING.md",
}

FORMULA = re.compile(r"^\$\$(.*?)\$\$$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\[([^\]]*)\]\((?!https?:|#)([^)#\s]+)(#[^)\s]*)?\)")
FENCED = re.compile(r"(^```.*?^```$)", re.MULTILINE | re.DOTALL)
NOT_PROSE = re.compile(r"(<code.*?</code>|<math.*?</math>|<[^>]*>)", re.DOTALL)
INDEX = re.compile(r"([_^])(?:\(([^()]+)\)|(⊗?[A-Za-z0-9α-ω](?:[₀-₉]|_[a-z])?)(?![A-Za-z0-9]))")
# What the tutorial's code prints and draws, which a notebook shows by itself.
OUTPUT = re.compile(r"^```text\n.*?^```\n+|^!\[.*?\)\n+", re.MULTILINE | re.DOTALL)

log = logging.getLogger("mkdocs.hooks")


def on_files(files, config):
    """Add the pages from the root of the repository, the tutorial as a notebook, and a font."""
    for name, source in FROM_THE_ROOT.items():
        text = (ROOT / source).read_text(encoding="utf-8")
        files.append(File.generated(config, name, content=text))
    tutorial = files.get_file_from_path("tutorial.md").content_string
    files.append(File.generated(config, "tutorial.ipynb", content=notebook(tutorial)))
    # MathML needs a font with a MATH table, which not every system has. ziamath carries one.
    font = metadata.distribution("ziamath").locate_file("ziamath/fonts/STIXTwoMath-Regular.ttf")
    files.append(File.generated(config, "theme/math.ttf", abs_src_path=str(font)))
    return files


def on_page_markdown(markdown, page, **_):
    folder = ROOT if page.file.src_uri in FROM_THE_ROOT else ROOT / "docs"
    parts = FENCED.split(markdown)
    for k in range(0, len(parts), 2):
        prose = LINK.sub(lambda link: relinked(link, folder), parts[k])
        prose = re.sub(r"^\|.*", with_bare_bars, prose, flags=re.MULTILINE)
        parts[k] = FORMULA.sub(lambda formula: typeset(formula[1], page), prose)
    return "".join(parts).replace("`site/tutorial.ipynb`", "[tutorial.ipynb](tutorial.ipynb)")


def on_page_content(html, **_):
    """Lower and raise the indices of inline formulas, such as x_i and f^(N−1)."""
    parts = NOT_PROSE.split(html)
    for k in range(0, len(parts), 2):
        parts[k] = INDEX.sub(shifted, parts[k])
    # A browser would break a flag after its hyphens.
    return "".join(parts).replace("<code>--", '<code class="flag">--')


def shifted(index):
    tag = "sub" if index[1] == "_" else "sup"
    return f"<{tag}>{INDEX.sub(shifted, index[2] or index[3])}</{tag}>"


def notebook(markdown):
    beside_the_pages = re.sub(r"\.md(?=[#)])", ".html", OUTPUT.sub("", markdown))
    cells = jupytext.reads(beside_the_pages, fmt="md")
    cells.metadata = {
        "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}
    }
    return jupytext.writes(cells, fmt="ipynb")


def relinked(link, folder):
    """A link as the site needs it. One to a file of the source code becomes plain text."""
    text, path, anchor = link[1], (folder / link[2]).resolve(), link[3] or ""
    if not path.exists():
        return link[0]  # MkDocs reports it.
    for name, source in FROM_THE_ROOT.items():
        if path == (ROOT / source).resolve():
            return f"[{text}]({name}{anchor})"
    if path.is_relative_to(docs := (ROOT / "docs").resolve()):
        return f"[{text}]({path.relative_to(docs).as_posix()}{anchor})"
    return f"`{path.relative_to(docs.parent).as_posix()}`"


def with_bare_bars(row):
    """In a table, GitHub needs a bar escaped even within code, where MkDocs shows the escape."""
    return re.sub(r"`[^`]*`", lambda code: code[0].replace(r"\|", "|"), row[0])


def typeset(latex, page):
    """MathML, which a browser draws with no script."""
    mathml = convert(latex, display="block")
    for unknown in re.findall(r"\\[A-Za-z]+", mathml):
        log.warning("%s: cannot typeset %s", page.file.src_uri, unknown)
    # Chromium takes a bar for a relation and spaces it, and draws a conjugate's line too short.
    mathml = re.sub(r"<mo([^>]*>&#x0(?:007C|2016);)", r'<mo lspace="0" rspace="0"\1', mathml)
    mathml = re.sub(r"<mo([^>]*>&#x0(?:2015|00AF);)", r'<mo class="overline"\1', mathml)
    return f'<div class="formula">{mathml}</div>'
