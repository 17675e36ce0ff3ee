"""A valid, ordinary table is read as it is, whatever the forgiving guesses are for."""

import csv
import io
import random

import pytest
from readers.reading import cells, values

from helpers import said

PHRASES = [
    *("Fine", "Too dark, too loud", 'The "garden" is a yard', '"quoted"', "ok; fine", "a|b"),
    *("none", "n/a", "-", "", "all good", "average", "total mess", "Completion time: slow"),
]
AMOUNTS = ["12", "5 min", "3.5", "$40"]


def survey(seed, amounts=0.0):
    """Rows with free text, and their file in some dialect."""
    rng = random.Random(seed)

    def note(row):
        count = rng.choice([0, 1, 1, 2, 3, 5])
        words = (rng.choice(AMOUNTS if rng.random() < amounts else PHRASES) for _ in range(count))
        return "".join(w + rng.choice([", ", ",", "\n", "\r\n", "\n\n"]) for w in words).strip()

    makers = {
        "id": lambda row: row + 1,
        "rating": lambda row: rng.randint(1, 5),
        "year": lambda row: 2024,
        "flag": lambda row: int(rng.random() < 0.03),
        "region": lambda row: rng.choice(["north", "east"]),
        "more": note,
    }
    names = [*rng.sample(list(makers), rng.randint(1, 4)), "note", "y"]
    makers |= {"note": note, "y": lambda row: round(rng.uniform(100, 400), 2)}
    rng.shuffle(names)
    rows = [names, *([str(makers[name](row)) for name in names] for row in range(60))]
    csv.writer(text := io.StringIO(), delimiter=rng.choice(",,;\t")).writerows(rows)
    return rows, text.getvalue()


def is_read_back(save, seed, amounts=0.0):
    rows, text = survey(seed, amounts)
    found = cells(save(text))
    table = found.table.fill_null("")
    return [table.columns, *map(list, table.rows())] == rows and not found.warnings


@pytest.mark.slow
def test_free_text_is_read_as_it_was_written(save):
    assert [seed for seed in range(15) if not is_read_back(save, seed)] == []
    assert [seed for seed in range(15, 30) if not is_read_back(save, seed, amounts=0.05)] == []


@pytest.mark.parametrize("engine", ["memory", "stream"])
@pytest.mark.parametrize("seed", range(2))
def test_and_across_the_borders_of_chunks(save, small_pieces, engine, seed):
    (names, *rows), text = survey(seed)
    table = values(save(text), engine=engine).table
    assert table["note"].fill_null("").to_list() == [row[names.index("note")] for row in rows]
    assert table["y"].to_list() == [float(row[names.index("y")]) for row in rows]


def around(*lines, head="x,note,y"):
    plain = [f"{at}.5,ok,{at * at % 17}" for at in range(12)]
    return "\n".join([head, *plain[:6], *lines, *plain[6:]]) + "\n"


@pytest.mark.parametrize(
    ("lines", "rows", "warns"),
    [
        (['1,"a,2', '3,b",4'], 2, True),
        (['1,"a,NA', "", "?,c,typo", '3,b",4'], 3, True),
        (['1,"a,2', "5,c,6", '3,b,4"'], 3, True),  # Joined, it would be too narrow.
        (['1,"a,', ',b",4'], 1, False),
        (['1,"a, 5 min', '3,b",4'], 1, False),
        (['1,"a,2', "and so on", '3,b",4'], 1, False),
        (['1,"a,2', "5,c,6", "7,short", '3,b",4'], 1, True),
    ],
)
def test_quotes_give_way_only_to_whole_rows(save, lines, rows, warns):
    found = cells(save(around(*lines)))
    assert (found.rows - 12, bool(said(found, "stray-quote"))) == (rows, warns)


@pytest.mark.parametrize("label", ["3 rows in set", "Completion time: late", "Time: 5 ms"])
def test_a_row_may_begin_like_a_footer(save, label):
    assert cells(save(f'note,y\n{label},1\n12" pipe,2\nok,3\n')).table["note"][0] == label


@pytest.mark.parametrize(
    ("notes", "column"),
    [
        ({5: "average", 9: "average", 14: "average"}, [2024] * 20),
        ({5: "average", 9: "average", 14: "average"}, [2020 + at // 8 for at in range(20)]),
        ({18: "all good"}, [int(at in (3, 18)) for at in range(20)]),
        ({18: "Total"}, [int(at in (3, 18)) for at in range(20)]),
        ({19: "Total"}, [*range(10, 29), 90]),
    ],
    ids=["a constant", "years", "a rare flag", "a rare flag and a name", "an outlier"],
)
def test_a_word_and_a_coincidence_make_no_total(save, notes, column):
    rows = (f"{notes.get(at, 'ok')},{k},{at**3 % 97}.5\n" for at, k in enumerate(column))
    assert not cells(save("note,k,y\n" + "".join(rows))).skipped


def test_a_phrase_beside_a_middling_number_is_no_mean(save):
    assert not cells(save("note,y\nok,1\nok,9\nok,2\nok,8\nall good,5\n")).skipped
    assert cells(save("note,y\nok,1\nok,9\nok,2\nok,8\nAll,5\n")).skipped == [5]
