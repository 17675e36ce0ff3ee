"""Try the installed `welsch` on the sample, with every Python warning as an error.

Run it with the Python of the environment to be tried. It needs no extra, and suits any system.
"""

import contextlib
import csv
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
WELSCH = Path(sysconfig.get_path("scripts")) / "welsch"
# WELSCH_DEBUG keeps the command from filtering any warning.
ENVIRONMENT = os.environ | {"PYTHONWARNINGS": "error", "WELSCH_DEBUG": "1"}
HOUSING = "sample_data/housing.csv --target SalePrice"
PROGRAM = "import welschcli; print(welschcli.fit('sample_data/housing.parquet', 'SalePrice'))"


def output_of(command: list[str], code: int = 0) -> str:
    """What a program prints. It must exit with `code`, and complain of nothing but the data."""
    done = subprocess.run(
        command, env=ENVIRONMENT, capture_output=True, encoding="utf-8", errors="replace"
    )
    # A warning in a destructor or at exit is only printed, and leaves the exit code as it was.
    is_clean = all(line.startswith(("note: ", "warning: ")) for line in done.stderr.splitlines())
    if done.returncode != code or not is_clean:
        sys.exit(f"{done.stdout}{done.stderr}\nExit code {done.returncode}; expected {code}.")
    return done.stdout


def welsch(words: str, code: int = 0) -> str:
    print(f"welsch {words}", flush=True)
    return output_of([str(WELSCH), *words.split()], code)


def expect(words: str, text: str) -> None:
    if words not in text:
        sys.exit(f"{text[:2000]}\nThis lacks {words!r}.")


def try_commands() -> None:
    first = welsch(f"fit {HOUSING}")  # the README's first command
    expect("22 outliers in 1,472 rows", first)
    expect("Everyday options", welsch("fit --help"))

    welsch(f"fit {HOUSING} --save-model model.json --rows rows.parquet --report fit.html")
    expect("<svg", Path("fit.html").read_text("utf-8"))
    expect("PASSED", welsch("check sample_data/housing.csv --model model.json --max-outliers 5%"))
    predicted = welsch("predict sample_data/housing.csv --model model.json --interval prediction")
    rows = list(csv.DictReader(predicted.splitlines()))
    if len(rows) != 1500 or not float(rows[0]["welsch_low"]) < float(rows[0]["welsch_high"]):
        sys.exit(f"predict gave {len(rows)} rows, which begin {rows[:1]}.")

    expect("recommended", " ".join(json.loads(welsch(f"cv-tau {HOUSING} --format json"))))
    expect("huber", welsch(f"compare {HOUSING} --format csv"))
    expect("a slipped decimal point", welsch("scan sample_data/housing.csv"))

    formula = "sample_data/housing.csv -f SalePrice~LivingArea*Style+ns(YearBuilt,3)"
    expect("6 groups", welsch(f"fit {formula} --where Quality>=4 --by District"))
    expect("Adjusted means", welsch(f"fit {formula} --means Style --test LivingArea:Style"))
    welsch(f"fit {HOUSING} --absorb District,Baths --cluster YearBuilt --save-model panel.json")
    welsch("predict sample_data/housing.csv --model panel.json --interval confidence")
    expect("PASSED", welsch("check sample_data/housing.csv --require Baths>0 --unique Id"))

    history = "sample_data/feed/history.csv"
    welsch(f"fit {history} -t fee --adapt --period sent:day --save-model gate.json")
    expect("PASSED", welsch("check sample_data/feed/monday.csv --model gate.json --update"))
    expect("FAILED", welsch("check sample_data/feed/tuesday.csv --model gate.json", code=1))

    # These reach the dependencies that the commands above do not load.
    expect("22 outliers", welsch("fit rows.parquet --target SalePrice --engine stream"))
    expect("share", welsch("fit percent.xlsx --target price"))
    expect("22 outliers", output_of([sys.executable, "-c", PROGRAM]))


if __name__ == "__main__":
    print(f"Python {sys.version.split()[0]} on {sys.platform}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        # Away from the checkout, so that it is the installed package that is tried.
        shutil.copytree(ROOT / "sample_data", Path(folder, "sample_data"))
        shutil.copy(ROOT / "tests/fixtures/exports/percent.xlsx", folder)
        with contextlib.chdir(folder):
            try_commands()
