"""A hook of MkDocs that typesets ``math`` blocks as MathML, which needs no script or network."""

import re

from latex2mathml.converter import convert

BLOCK = re.compile(r"^```math\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def _typeset(block: re.Match) -> str:
    # Each equation of a block is set by itself, so that a long line can break between them.
    equations = (convert(part, display="block") for part in block[1].split("\\qquad"))
    return f'<div class="equations">{"".join(equations)}</div>'


def on_page_markdown(markdown: str, **_: object) -> str:
    return BLOCK.sub(_typeset, markdown)
