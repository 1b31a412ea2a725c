"""A Griffe extension that lists a docstring's topics as it does the usual parameters."""

from typing import Any

import griffe

from utree_py.inputs.options import HelpTopic


class Topics(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        if not (docstring := func.docstring):
            return
        found = [x for x in HelpTopic if f"\n{x}\n---" in docstring.value]
        for topic in found:
            heading = f"\n{topic}\n{'-' * len(topic)}\n"
            docstring.value = docstring.value.replace(heading, "\nOther Parameters\n---\n")
        kind = griffe.DocstringSectionKind.other_parameters
        for topic, section in zip(
            found, (x for x in docstring.parsed if x.kind is kind), strict=True
        ):
            section.title = f"{topic}:"
