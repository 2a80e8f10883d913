"""MkDocs hooks that build the site from pages written to be read in the repository."""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files
from pygments.formatters import HtmlFormatter

ROOT = Path(__file__).parents[1]
_ROOT_PAGES = ("README.md", "CONTRIBUTING.md", "CHANGELOG.md")
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: Any) -> Files:
    """Add the files outside docs/ that pages link to, and the colours of code."""
    examples = [*ROOT.glob("examples/**/*.py"), *ROOT.glob("examples/*.ipynb")]
    for path in (*_ROOT_PAGES, "LICENSE", "CITATION.cff", *examples):
        source = ROOT / path
        name = source.relative_to(ROOT).as_posix()
        files.append(File.generated(config, name, abs_src_path=str(source)))
    colours = HtmlFormatter().get_style_defs(".highlight")
    files.append(File.generated(config, "code.css", content=colours))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """In the site, formulas stand between $$, and the root and docs/ are one folder."""
    markdown = re.sub(r"(?ms)^```math\n(.*?)^```", r"$$\n\1$$", markdown)
    if page.file.src_uri in _ROOT_PAGES:
        return markdown.replace("](docs/", "](")
    up = "](" + "../" * page.file.src_uri.count("/")
    return markdown.replace(up + "../", up)


def on_page_content(content: str, **_: Any) -> str:
    """Browsers draw MathML without a script."""

    def mathml(found: re.Match[str]) -> str:
        return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")

    return _FORMULA.sub(mathml, content)
