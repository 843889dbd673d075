"""The lines of an Abaqus input file as cards, by the syntax rules of its manual.

Blanks and the case of letters mean nothing outside quotes. A keyword, a parameter or a value may be cut short as long
as it stays unambiguous. A keyword line that ends with a comma goes on in the next line.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from workbench.errors import InputError
from workbench.io.text import read_text

# The keywords that make up a mesh, with every parameter that the manual gives them.
_PARAMETERS = {
    "NODE": ("NSET", "INPUT", "SYSTEM"),
    "ELEMENT": ("TYPE", "ELSET", "INPUT", "OFFSET", "SOLIDELEMENTNUMBERING"),
    "NSET": ("NSET", "ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED"),
    "ELSET": ("ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED"),
    "SURFACE": (
        *("NAME", "TYPE", "COMBINE", "CROP", "INTERNAL", "TRIM", "PROPERTY", "DEFINITION", "FILLETRADIUS"),
        *("MAXRATIO", "NOOFFSET", "NOTHICK", "SCALETHICK", "REGIONTYPE"),
    ),
    "PART": ("NAME",),
    "INSTANCE": ("NAME", "PART"),
    "INCLUDE": ("INPUT",),
    "ENDPART": (),
    "ENDINSTANCE": (),
}
GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM")
_COMMENT = re.compile(r"^[ \t]*\*\*.*", re.MULTILINE)
# Writers also leave a stray comma before the data. So a line goes on only with a parameter: a value, or a flag.
_FLAG = r"(?:G(?:E(?:N(?:E(?:R(?:A(?:TE?)?)?)?)?)?)?|INT(?:E(?:R(?:N(?:AL?)?)?)?)?|UNS(?:O(?:R(?:T(?:ED?)?)?)?)?)"
_GOES_ON = rf",[ \t]*\n\s*(?=[^*\n]*=|{_FLAG}[ \t]*(?:,|$))"
_KEYWORD_LINE = re.compile(rf"^[ \t]*\*(?!\*)((?:.*{_GOES_ON})*.*)\n?", re.MULTILINE | re.IGNORECASE)


def plain(word: str) -> str:
    """As Abaqus compares it."""
    return "".join(word.split()).upper()


@dataclass
class Card:
    keyword: str  # spelled out, if it is one of a mesh
    options: dict[str, str]  # likewise
    data: str
    path: Path
    line: int

    def rows(self) -> list[list[str]]:
        lines = (line.strip().rstrip(",") for line in self.data.split("\n"))
        return [[word.strip().strip('"') for word in line.split(",")] for line in lines if line]

    def words(self) -> list[str]:
        return self.data.replace(",", " ").split()

    def fault(self, cause: str, fix: str) -> InputError:
        return InputError(self.path, cause, fix, f"line {self.line}")

    def spelled_out(self, word: str, known: Iterable[str]) -> str | None:
        """The one of ``known`` that ``word`` stands for."""
        word = plain(word)
        matches = [name for name in known if word and name.startswith(word)]
        if word in matches:
            return word
        if len(matches) > 1:
            raise self.fault(f"{word} may stand for {' or '.join(matches)}", "Spell it out")
        return matches[0] if matches else None

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, LookupError, OverflowError) as error:
            cause = f"this *{self.keyword} cannot be read ({str(error)[:80]})"
            raise self.fault(cause, "Check its options and the lines under it") from error


def _card(head: str, path: Path, line: int) -> Card:
    """Of a keyword line without its star."""
    keyword, *parameters = re.findall(r'(?:"[^"]*"|[^,])+', " " + head)
    card = Card(plain(keyword), {}, "", path, line)
    card.keyword = card.spelled_out(keyword, [*_PARAMETERS, *GENERATORS]) or card.keyword
    if card.keyword not in _PARAMETERS:
        return card
    for parameter in filter(str.strip, parameters):
        key, _, value = parameter.partition("=")
        name = card.spelled_out(key, _PARAMETERS[card.keyword])
        if name is None:
            cause = f"the parameter {plain(key)} of this *{card.keyword} is not one that is read"
            raise card.fault(cause, "Correct it, or write the mesh without it")
        card.options[name] = value.strip().strip('"')
    return card


def read_cards(path: Path, files: list[Path], cards: list[Card], parents: tuple[Path, ...] = ()) -> list[Card]:
    """Append the cards of a file to ``cards``, and each file that is read to ``files``."""
    if path.resolve() in parents:
        raise InputError(path, "it includes itself", "Remove that *INCLUDE")
    files.append(path)
    first, *pieces = _KEYWORD_LINE.split(_COMMENT.sub("", read_text(path)))
    if cards:  # an included file may go on with the data of the card before it
        cards[-1].data += f"\n{first}"
    line = 1 + first.count("\n")
    for head, data in zip(pieces[::2], pieces[1::2], strict=True):
        card = _card(head, path, line)
        if card.keyword != "INCLUDE":
            cards.append(card)
        if "INPUT" in card.options:
            included = path.parent / card.options["INPUT"].replace("\\", "/")
            read_cards(included, files, cards, (*parents, path.resolve()))
        if cards:
            cards[-1].data += f"\n{data}"
        line += 1 + head.count("\n") + data.count("\n")
    return cards
