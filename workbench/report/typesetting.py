"""Text for the page: a number stays on one line with its sign and its unit, and a command is set as code."""

import re

from markupsafe import Markup, escape

_UNITS = r"%|MPa|kPa|mm|N|mJ|s|Hz|px|degrees"
_BREAKS = re.compile(rf"(?<=\d) (?=(?:{_UNITS})(?!\w)|±)|(?<=±) (?=\d)|(?<=\w) (?== -?\d)|(?<==) (?=-?\d)")
_MINUS = re.compile(r"(?<![\w-])-(?=\d)|(?<=\de)-(?=\d)")


def unbroken(text: str) -> Markup:
    """Escaped. A browser would else break a line at those spaces, and after the hyphen that stands for a minus."""
    joined = _BREAKS.sub("\N{NO-BREAK SPACE}", str(escape(text)))
    words = [f'<span class="whole">{word}</span>' if _MINUS.search(word) else word for word in joined.split(" ")]
    return Markup(" ".join(words))


def prose(text: str) -> Markup:
    """The same, with what stands between two backticks as code."""
    parts = re.split(r"`([^`\n]+)`", text)
    as_code = Markup("<code>{}</code>")
    return Markup().join(as_code.format(part) if number % 2 else unbroken(part) for number, part in enumerate(parts))
