"""Docstrings as Markdown, for mkdocstrings."""

import re
from typing import Any

import griffe


class FencedExamples(griffe.Extension):
    """Markdown would take a doctest's prompts for quotations."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = re.sub(
                r"(?ms)^>>> .*?(?=\n\n|\Z)", "```pycon\n\\g<0>\n```", obj.docstring.value
            )
