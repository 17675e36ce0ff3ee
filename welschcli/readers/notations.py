"""The tables of the ways in which numbers and dates are written. A new way is a new line here.

| to read                                      | add a line to                   |
|----------------------------------------------|---------------------------------|
| something that a program puts around a value | `WRAPPERS`                      |
| another way to write a number or a date      | `NUMBERS` or `DATES`            |
| a currency that is written before the amount | `CURRENCIES`                    |
| words for credit and debit                   | `SIGN_MARKS`                    |
| another order of a date's parts              | `DATE_FORMS`                    |
| another language's months                    | `MONTH_NAMES`                   |

Each line carries an example, which a test reads. `numerals.py` and `dataset/dates.py` apply the
tables. The patterns are for Polars, which has no look-around.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl


class Respelling(NamedTuple):
    """A way to write a value, and how to turn it into one that is read already."""

    example: str
    means: str  # the example's value: a plain number, or a date as in ISO 8601
    pattern: str
    replacement: str


def respell(cells: pl.Series, table: Sequence[Respelling]) -> pl.Series:
    """Apply each line of a table in turn. Most columns need none, which one search shows."""
    at = cells.str.contains("|".join(f"(?:{line.pattern})" for line in table)).arg_true()
    if at.is_empty():
        return cells
    found = cells.gather(at)
    for line in table:
        found = found.str.replace_all(line.pattern, line.replacement)
    return cells.clone().scatter(at, found.str.strip_chars())


def respell_one(cell: str, table: Sequence[Respelling]) -> str:
    """As `respell`, for a table whose patterns Python's `re` can read."""
    for line in table:
        cell = re.sub(line.pattern, line.replacement.replace("${", r"\g<").replace("}", ">"), cell)
    return cell


# Marks of direction, joiners, zero-width spaces and the byte order mark.
INVISIBLE = "[\u061c\u200b-\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]"
# What begins a formula. Spreadsheets take the full-width signs for the plain ones.
FORMULA_SIGNS = "=+@＝＋－＠-"

# The apostrophes that keep a spreadsheet from running a cell, as our own CSV files have them. They
# come off labels and names too. Text that also ends with an apostrophe is a quotation.
GUARDS = (
    Respelling("'-47.2", "-47.2", rf"^'(\s*[{FORMULA_SIGNS}](?:[\s\S]*[^'])?)$", "${1}"),
    Respelling("'\t47.2", "47.2", r"^'([\t\r])", "${1}"),
)
# The same within a cell, where a spreadsheet might split it. No number or date has one.
_INNER_GUARD = rf"""([;\t\r\n])'((?:[^\S\t\r\n]|")*[{FORMULA_SIGNS}])"""


def unguarded(cells: pl.Series) -> pl.Series:
    return respell(cells, GUARDS).str.replace_all(_INNER_GUARD, "${1}${2}")


def unguarded_name(name: str) -> str:
    return re.sub(_INNER_GUARD, r"\1\2", respell_one(name, GUARDS)) if "'" in name else name


# These come off any number, date or boolean. Python's `re` must be able to read them too.
WRAPPERS = (
    Respelling("\u202a86.9\u202c", "86.9", INVISIBLE, ""),
    *GUARDS,
    Respelling('="83.7"', "83.7", r'^\s*="([^"]*)"$', "${1}"),
    Respelling("'83.7", "83.7", r"^'([0-9][0-9.,/:+ -]*)$", "${1}"),
)
# A wrapper is there to keep a code's leading zeros, or more digits than a spreadsheet shows.
WRAPPED_CODE = r"""^\s*(?:'?="|')(?:0[0-9]+|[0-9]{12,}|\+[0-9]{9,})"?\s*$"""

# Characters that stand for a plain one, in numbers and in dates: full-width, Arabic, Persian and
# Devanagari digits, and typographers' signs and spaces.
HOMOGLYPHS = {
    chr(zero + digit): str(digit) for zero in (0xFF10, 0x660, 0x6F0, 0x966) for digit in range(10)
} | dict(zip("．，－＋％／：−–’٫٬٪\u00a0\u202f\u2009", ".,-+%/:--'.'%   ", strict=True))

CURRENCIES = "|".join(
    (
        r"[A-Z]{0,2}\p{Sc}",
        "USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR|SEK|NOK|DKK|PLN",
        r"kr\.?|Rs\.?",
    )
)


class SignMarks(NamedTuple):
    """The words that stand beside amounts in place of their signs. Their case matters."""

    credit: tuple[str, ...]
    debit: tuple[str, ...]
    # They could be units or parts of codes, so they count only where a column has both.
    only_in_pairs: bool = False


SIGN_MARKS = (
    SignMarks(
        credit=("CR", "Cr", "Cr.", "cr", "CREDIT", "Credit", "credit"),
        debit=("DR", "Dr", "Dr.", "dr", "DB", "Db", "DEBIT", "Debit", "debit"),
    ),
    SignMarks(credit=("Haben",), debit=("Soll",)),
    SignMarks(credit=("Bij",), debit=("Af",)),
    SignMarks(credit=("H",), debit=("S",), only_in_pairs=True),
    SignMarks(credit=("C",), debit=("D",), only_in_pairs=True),
)
CREDIT, DEBIT = 1, -1
SIDES = {mark: CREDIT for line in SIGN_MARKS for mark in line.credit} | {
    mark: DEBIT for line in SIGN_MARKS for mark in line.debit
}

NUMBERS = (
    # A spreadsheet's accounting format shows zero as a dash beside the currency.
    Respelling("$ -", "0", rf"^({CURRENCIES}) *[-—]$", "${1}0"),
    Respelling("-   €", "0", rf"^[-—] *({CURRENCIES})$", "0${1}"),
    # It also pads between the currency and the amount.
    Respelling("$   17.5", "17.5", rf"^({CURRENCIES})  +", "${1}"),
    # In a price, a dash stands for no cents.
    Respelling("12.-", "12", r"([0-9])[.,]-{1,2}( |$)", "${1}${2}"),
    # A mark of credit or debit belongs at the end. Without the cents, CR 12 would be a code.
    Respelling("CR 12.50", "12.5", r"^([CD][Rr])\.? +(.*[0-9][.,][0-9]{2})$", "${2} ${1}"),
    Respelling("12.50 (Cr)", "12.5", r" *\(([CD][Rr])\)$", " ${1}"),
    Respelling("12.50   CR", "12.5", r"([0-9])  +([A-Z]{1,2})$", "${1} ${2}"),
    # Fortran's double precision. Without the point, 12D3 would be a code.
    Respelling("8.37D+01", "83.7", r"^([-+]?[0-9]?\.[0-9]+)[dD]([-+]?[0-9]{1,3})$", "${1}e${2}"),
    Respelling("8.37 × 10^-2", "0.0837", r"([0-9]) ?[×x*·] ?10\^([-+]?[0-9])", "${1}e${2}"),
)

# These see a cell in capitals.
DATES = (
    # A date that has passed through a column of floats gains a decimal.
    Respelling("20230306.0", "2023-03-06", r"^([0-9]{8})[.,]0+$", "${1}"),
    Respelling(
        "20230306T093000",
        "2023-03-06T09:30",
        r"^([0-9]{8}|[0-9]{4}-[0-9]{2}-[0-9]{2})[T_ ]([0-9]{2})([0-9]{2})([0-9]{2})",
        "${1}T${2}:${3}:${4}",
    ),
    Respelling(
        "2023-03-06_0930",
        "2023-03-06T09:30",
        r"^([0-9]{8}|[0-9]{4}-[0-9]{2}-[0-9]{2})[T_ ]([0-9]{2})([0-9]{2})",
        "${1}T${2}:${3}",
    ),
    Respelling("2023年3月", "2023-03-01", r"^([0-9]{4})[年년] ?([0-9]{1,2})[月월]$", "${1}-${2}-1"),
    Respelling(
        "2023년 3월 6일",
        "2023-03-06",
        r"^([0-9]{4})[年년] ?([0-9]{1,2})[月월] ?([0-9]{1,2})[日일]?",
        "${1}-${2}-${3}",
    ),
    Respelling(
        "20. 10. 2023",
        "2023-10-20",
        r"^([0-9]{1,4})\. ?([0-9]{1,2})\. ([0-9]{1,4})",
        "${1}.${2}.${3}",
    ),
    # Hungarian and Serbian end a date with a point, and Russian with its word for the year.
    Respelling(
        "2023.10.20.",
        "2023-10-20",
        r"^([0-9]{1,4}\.[0-9]{1,2}\.[0-9]{1,4})\.( |$)",
        "${1}${2}",
    ),
    Respelling("6 марта 2023 г.", "2023-03-06", r"([0-9]{4}) ?[ГР]\.?( |,|$)", "${1}${2}"),
    Respelling("6 de marzo de 2023", "2023-03-06", r" DEL? ", " "),
    Respelling("06.03.2023 9:30 Uhr", "2023-03-06T09:30", r" UHR$", ""),
    Respelling("3/6/2023 9:30 p. m.", "2023-06-03T21:30", r"([AP])\. ?M\.$", "${1}M"),
    # SAS, and the logs of web servers.
    Respelling(
        "06MAR2023:09:30:00",
        "2023-03-06T09:30",
        r"^([0-9]{2}/?[A-Z]{3}/?[0-9]{2,4}):",
        "${1} ",
    ),
    # The `date` command, and C's `ctime`.
    Respelling(
        "Mon Mar  6 09:30:00 UTC 2023",
        "2023-03-06T09:30",
        r"^[A-Z]{3} ([A-Z]{3}) +([0-9]{1,2}) ([0-9]{2}:.*) ([0-9]{4})$",
        "${1} ${2} ${4} ${3}",
    ),
)


class DateForm(NamedTuple):
    """An order of a date's parts that can be read in one way only. A time may follow it."""

    example: str
    means: str
    pattern: str  # with the groups `year`, `month` and `day`; an empty day is the first
    any_language: bool = False  # Otherwise a month's name is English.


YEAR = r"(?P<year>[0-9]{4}|[0-9]{2})"
# Codes such as PRO-1001 begin like a month in some language, so those months need a likely year.
_LIKELY_YEAR = r"(?P<year>19[0-9]{2}|20[0-4][0-9])"
_DAY = r"(?P<day>[0-9]{1,2})(?:ST|ND|RD|TH|ER|º|°)?"
_LETTER = "[A-Z\u00c0-\u052f]"  # Latin, Greek and Cyrillic
_MONTH = rf"(?P<month>{_LETTER}{{3,}})\.?"
WEEKDAY = rf"^(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? |{_LETTER}+(?:-FEIRA)?\.?, )?"

DATE_FORMS = (
    DateForm(
        "2023/3/6",
        "2023-03-06",
        r"^(?P<year>[0-9]{4})[-/.](?P<month>[0-9]{1,2})[-/.](?P<day>[0-9]{1,2})",
    ),
    DateForm(
        "20230306",
        "2023-03-06",
        r"^(?P<year>(?:19|20)[0-9]{2})(?P<month>[0-9]{2})(?P<day>[0-9]{2})",
    ),
    DateForm("2023-03", "2023-03-01", r"^(?P<year>(?:19|20)[0-9]{2})-(?P<month>[0-9]{2})(?P<day>)"),
    DateForm(
        "06-Mrz-2023",
        "2023-03-06",
        rf"{WEEKDAY}{_DAY}\.?[- /]?{_MONTH},?[- /]?{YEAR}",
        any_language=True,
    ),
    DateForm("Monday, March 6th, 2023", "2023-03-06", rf"{WEEKDAY}{_MONTH}[- ]{_DAY},?[- ]{YEAR}"),
    DateForm("Mar 2023", "2023-03-01", rf"^{_MONTH}[- ](?P<year>[0-9]{{4}})(?P<day>)"),
    DateForm("2023 Mar", "2023-03-01", rf"^(?P<year>[0-9]{{4}})[- ]{_MONTH}(?P<day>)"),
    DateForm("mars 2023", "2023-03-01", rf"^{_MONTH}[- ]{_LIKELY_YEAR}(?P<day>)", True),
    DateForm("marzo 6, 2023", "2023-03-06", rf"{WEEKDAY}{_MONTH} {_DAY}, {_LIKELY_YEAR}", True),
    DateForm(
        "2023. márc. 6.", "2023-03-06", rf"^{_LIKELY_YEAR}\.?[- /]{_MONTH}[- /]{_DAY}\.?", True
    ),
)

# Each language's months. Any start of a name is read too, from three letters on, if it is that of
# one month only. Accents do not matter. Where languages differ on a word, the earlier wins.
# Croatian is not here: its LIP, SRP and LIS are other months in Polish and Czech.
MONTH_NAMES = {
    "English": "january february march april may june july august september october november "
    "december",
    "German": "januar/jänner februar märz/mrz/maerz april mai juni juli august september oktober "
    "november dezember",
    "French": "janvier février mars avril mai juin juillet août septembre octobre novembre "
    "décembre",
    "Spanish": "enero febrero marzo abril mayo junio julio agosto septiembre/setiembre octubre "
    "noviembre diciembre",
    "Portuguese": "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro "
    "dezembro",
    "Italian": "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre "
    "novembre dicembre",
    "Dutch": "januari februari maart/mrt april mei juni juli augustus september oktober november "
    "december",
    "Swedish, Danish and Norwegian": "januari februari mars/marts april maj/mai juni juli augusti "
    "september oktober november december/desember",
    "Finnish": "tammikuuta helmikuuta maaliskuuta huhtikuuta toukokuuta kesäkuuta heinäkuuta "
    "elokuuta syyskuuta lokakuuta marraskuuta joulukuuta",
    "Polish": "styczeń/stycznia luty/lutego marzec/marca kwiecień/kwietnia maja czerwiec/czerwca "
    "lipiec/lipca sierpień/sierpnia wrzesień/września października listopada grudzień/grudnia",
    "Czech": "leden/ledna února březen/března duben/dubna květen/května červen/června/čvn "
    "červenec/července/čvc srpen/srpna září říjen/října listopadu prosinec/prosince",
    "Hungarian": "január február március április május június július augusztus szeptember október "
    "november december",
    "Romanian": "ianuarie februarie martie aprilie mai iunie iulie august septembrie octombrie "
    "noiembrie decembrie",
    "Turkish": "ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık",
    "Greek": "ιανουαρίου φεβρουαρίου μαρτίου απριλίου μαΐου ιουνίου ιουλίου αυγούστου σεπτεμβρίου "
    "οκτωβρίου νοεμβρίου δεκεμβρίου",
    "Russian": "январь/января февраль/февраля марта апрель/апреля май/мая июнь/июня июль/июля "
    "августа сентябрь/сентября октябрь/октября ноябрь/ноября декабрь/декабря",
}
