"""Messages that point at a word of something that the user wrote: an expression or a formula."""

from dataclasses import dataclass

from welschcli.errors import WelschError
from welschcli.notices import quoted

# So many characters are shown on each side of the word at fault.
CONTEXT = 25


@dataclass(frozen=True)
class Written:
    """The text of one option."""

    option: str  # as a message names it
    text: str

    def mistake(self, fault: str, at: int | None = None) -> WelschError:
        """Make the error for a fault in the whole text, or in the word that begins at `at`."""
        if at is None:
            return WelschError(f"In {self.option} {quoted(self.text)}: {fault}")
        start = max(at - CONTEXT, 0)
        end = at + CONTEXT
        shown = self.text[start:end]
        shown = ("..." if start else "") + shown + ("..." if end < len(self.text) else "")
        return WelschError(
            f"In {self.option} {quoted(shown, 3 * CONTEXT)}, at character {at + 1}: {fault}"
        )
