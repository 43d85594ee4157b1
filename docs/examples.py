"""A Sphinx extension that runs the guides' examples, and shows what they give.

The guides stay plain Markdown. At build time each becomes a notebook, with a cell for each block
of Python that is not marked as needing R or files. A warning from an example fails the build.
"""

import re

EXAMPLE = re.compile(r"(?<!<!-- needs R -->\n)(?<!<!-- needs files -->\n)^```python$", re.M)
HEADER = """\
---
file_format: mystnb
kernelspec:
  name: python3
mystnb:
  execution_mode: force
---
"""
SETUP = """
```{code-cell} python
:tags: [remove-cell]
import warnings

import pandas
from matplotlib.axes import Axes

import multiview

warnings.simplefilter("error", RuntimeWarning)
warnings.simplefilter("error", multiview.MultiviewWarning)
pandas.set_option("display.width", 110, "display.max_columns", 20)
pandas.set_option("display.float_format", "{:.3g}".format)
get_ipython().display_formatter.ipython_display_formatter.for_type(Axes, lambda _: None)
```
"""


def as_notebook(app, name, source):
    if str(app.env.doc2path(name)).endswith(".md") and EXAMPLE.search(source[0]):
        title, text = EXAMPLE.sub("```{code-cell} python", source[0]).split("\n", 1)
        source[0] = f"{HEADER}{title}\n{SETUP}{text}"


def setup(app):
    app.connect("source-read", as_notebook)
    return {"parallel_read_safe": True}
