"""A table's footnotes. Their marks are letters, since a number would read as a citation."""

from collections.abc import Callable
from string import ascii_lowercase

from proxbench.report.text import Joined, Math


class Mark(Math):
    """Those of one or more footnotes: in brackets as text, and raised in LaTeX."""

    letters: tuple[str, ...]

    def __new__(cls, *letters: str) -> "Mark":
        plain = "".join(f" [{letter}]" for letter in letters)
        mark = super().__new__(cls, plain, f"^{{{','.join(letters)}}}")
        mark.letters = letters
        return mark


def spaced(pieces: list[str]) -> Joined:
    """With spaces between them, but for marks, which hold on to what precedes them."""
    result: list[str] = []
    for piece in pieces:
        if not isinstance(piece, Mark):
            result += [" ", piece] if result else [piece]
        elif isinstance(last := result[-1], Mark):
            result[-1] = Mark(*last.letters, *piece.letters)
        else:
            result.append(piece)
    return Joined(*result)


class Footnotes:
    def __init__(self) -> None:
        self._letters: dict[str, str] = {}
        self._amounts: dict[str, dict[float, str]] = {}

    def mark(self, note: str) -> Mark:
        rounds, place = divmod(len(self._letters), len(ascii_lowercase))
        return Mark(self._letters.setdefault(note, ascii_lowercase[place] * (rounds + 1)))

    def mark_amount(self, note: str, amount: float, written: Callable[[float], str]) -> Mark:
        """`note` has {} for the amount. Notes that differ only in that are one, with the range."""
        self._amounts.setdefault(note, {})[amount] = written(amount)
        return self.mark(note)

    def notes(self) -> list[str]:
        return [
            Joined(Math(f"[{letter}]", Mark(letter).tex), " ", self._text(note))
            for note, letter in self._letters.items()
        ]

    def _text(self, note: str) -> str:
        if not (amounts := self._amounts.get(note)):
            return note
        ends = dict.fromkeys([amounts[min(amounts)], amounts[max(amounts)]])
        return note.replace("{}", " to ".join(ends), 1)
