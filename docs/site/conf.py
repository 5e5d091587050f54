"""Sphinx's settings for `make docs`.

The pages are plain Markdown that reads well on GitHub. What only the site needs is added here.
"""

import re
from importlib.resources import files
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import eki

ROOT = Path(__file__).parents[2]

project, release = "eki", eki.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
# These keep an entry such as "status, message" whole.
napoleon_use_param, napoleon_custom_sections = False, [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme, html_title = "furo", f"eki {release}"
# Without a font for maths, which many systems lack, brackets and roots do not stretch.
html_static_path = ["site.css", str(files("ziamath") / "fonts" / "STIXTwoMath-Regular.ttf")]
html_css_files = ["site.css"]
html_copy_source = html_show_copyright = False
html_math_renderer = "mathml"


def home_page():
    """Return the README, whose tables of pages also become the site's navigation."""
    text = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    text = text.replace("](CITATION", "](../CITATION").replace("](CHANGELOG", "](changelog")
    for caption, rows in re.findall(r"^### (.*)\n\n((?:\|.*\n)+)", text, re.MULTILINE):
        pages = "\n".join(re.findall(r"^\| \[.*?\]\((.*?)\)", rows, re.MULTILINE))
        text += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"
    return text


def docstrings(line):
    """Return the directive for a line such as "- `eki.Run`, with `draws` and `read`"."""
    name, *members = re.findall(r"`(.*?)`", line[0])
    kind = "class" if name.rpartition(".")[2][0].isupper() else "function"
    options = f"   :members: {', '.join(members)}\n" if members else ""
    return f"\n```{{eval-rst}}\n.. auto{kind}:: {name}\n{options}```\n"


def adapt(app, page, source):
    if page == "index":
        source[0] = home_page()
    elif page == "changelog":
        source[0] = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8").replace("](docs/", "](")
    elif page == "api":
        source[0] = re.sub(r"^- `eki\..*", docstrings, source[0], flags=re.MULTILINE)
    source[0] = re.sub(r"\]\((\S*?)\.\./README\.md", r"](\1index.md", source[0])
    source[0] = source[0].replace("](../CHANGELOG.md", "](changelog.md")
    source[0] = source[0].replace("```csv\n", "```text\n")


def mathml(node, display):
    """Browsers typeset MathML themselves, so the site needs no script for it."""
    text = convert(node.astext(), display=display)
    # As in TeX, Greek capitals are upright and a slash has no space round it.
    text = re.sub(r"<mi>(&#x003(?:9.|A\d);)", r'<mi mathvariant="normal">\1', text)
    return text.replace("<mo>&#x0002F;", '<mo lspace="0" rspace="0">/')


def inline_maths(writer, node):
    writer.body.append(mathml(node, "inline"))
    raise nodes.SkipNode


def displayed_maths(writer, node):
    writer.body.append(f'<div class="math">{mathml(node, "block")}</div>')
    raise nodes.SkipNode


def setup(app):
    app.connect("source-read", adapt)
    app.add_html_math_renderer("mathml", (inline_maths, None), (displayed_maths, None))
