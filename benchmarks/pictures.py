"""Draw the manual's pictures from the code that its pages show.

``python -m benchmarks.pictures [page ...]``. A page's examples run in order, and each picture in
`docs/pictures` that it names is the figure that was current there. An ``output`` block gets what
the example before it printed.
"""

import contextlib
import io
import re
import sys
import tempfile
import textwrap
from pathlib import Path

from matplotlib import pyplot

DOCS = Path(__file__).parents[1].resolve() / "docs"
PAGES = ("tutorial", "choosing", "recipes", "parameters")
PART = re.compile(r"```python\n(.*?)```|\]\((pictures/\w+\.png)\)|```output\n.*?```", re.DOTALL)


def draw(page: Path) -> None:
    names, printed = {}, io.StringIO()

    def run(part: re.Match) -> str:
        nonlocal printed
        code, picture = part.groups()
        if code:
            with contextlib.redirect_stdout(printed := io.StringIO()):
                exec(code, names)
        elif picture:
            pyplot.savefig(DOCS / picture, dpi=90)
            pyplot.close("all")
        else:
            lines = (textwrap.fill(line, 100) for line in printed.getvalue().splitlines())
            return "\n".join(["```output", *lines, "```"])
        return part[0]

    page.write_text(PART.sub(run, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in sys.argv[1:] or PAGES:
            draw(DOCS / f"{name}.md")
