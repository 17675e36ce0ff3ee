"""Numbers and users' text, made fit to show."""

import math
import re

# Control characters, and the marks that reorder text or that XML forbids.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
UNDEFINED = "-"


def visible(text: str) -> str:
    """The text as typed, with anything that a terminal would act on spelled out instead."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)


def visible_lines(text: str) -> str:
    """As `visible`, for text that is laid out: its line ends and tabs stay."""
    return _UNSAFE.sub(lambda match: match[0] if match[0] in "\n\t" else visible(match[0]), text)


def visible_json(text: str) -> str:
    """The same JSON, with an escape for each character that a terminal would act on."""
    return _UNSAFE.sub(
        lambda match: match[0] if match[0] == "\n" else f"\\u{ord(match[0]):04x}", text
    )


def figure(value: float | None, digits: int = 4) -> str:
    """At least so many significant digits, without an exponent where that reads better."""
    if value is None or math.isnan(value):
        return UNDEFINED
    size = abs(value)
    if 10 ** (digits - 1) <= size < 1e10:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits if 1e-4 <= size < 1e10 else digits - 1}g}"


def as_read(value: float) -> str:
    """A value from the table, with the digits that it had unless those are too many to read."""
    if abs(value) >= 1e10:
        return f"{value:.6g}"
    return (
        f"{value:,.10g}" if float(f"{value:.10g}") == float(f"{value:.14g}") else figure(value, 6)
    )


def score(value: float | None) -> str:
    """A t or a z."""
    if value is None:
        return UNDEFINED
    return f"{value:.1f}" if abs(value) < 1e4 else f"{value:.1e}"


def p_value(value: float | None) -> str:
    if value is None:
        return UNDEFINED
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.01 else f"{100 * share:.1f}%".replace(".0%", "%")


def short_hint(hint: str | None) -> str:
    """For a column headed "looks like"."""
    return (hint or "").removeprefix("looks ").removeprefix("like ")


def span(low: float, high: float) -> str:
    """With enough digits to tell the ends apart."""
    digits = next((n for n in range(3, 10) if figure(low, n) != figure(high, n)), 10)
    return f"{figure(low, digits)} to {figure(high, digits)}"
