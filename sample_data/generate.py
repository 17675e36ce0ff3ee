"""Write the made-up housing table with the list of errors planted in it, and a made-up daily feed.

No real house, place or sale is in them. Run `python sample_data/generate.py [FOLDER]`.
"""

import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

ROWS = 1500
SEED = 20
SQUARE_METRES_A_FOOT = 0.092903

# level: (share of the sales, effect on the price)
DISTRICTS = {
    "Central": (0.27, 0),
    "Northfield": (0.21, 14_000),
    "Millbrook": (0.19, -17_000),
    "Lakeside": (0.14, 42_000),
    "Old Town": (0.11, -8_000),
    "Hillcrest": (0.08, 27_000),
}
STYLES = {"Detached": (0.66, 0), "Semi-detached": (0.22, -11_000), "Terraced": (0.12, -19_000)}
GARAGES = {"Attached": (0.55, 0), "Separate": (0.3, -3_500), "None": (0.15, -12_000)}


def pick(rng: np.random.Generator, levels: dict) -> tuple[np.ndarray, np.ndarray]:
    shares, effects = np.array(list(levels.values())).T
    chosen = rng.choice(len(levels), ROWS, p=shares)
    return np.array(list(levels))[chosen], effects[chosen]


def housing() -> tuple[pl.DataFrame, pl.DataFrame]:
    rng = np.random.default_rng(SEED)
    quality = np.clip(rng.normal(6, 1.4, ROWS).round(), 2, 10)
    area = (1500 * np.exp(rng.normal(0.07 * (quality - 6), 0.24))).round()
    lot = (area * np.exp(rng.normal(1.7, 0.35, ROWS))).round(-1)
    year = np.clip(rng.normal(1975 + 6 * (quality - 6), 22).round(), 1890, 2022)
    baths = np.clip((area / 850 + rng.normal(0, 0.45, ROWS)).round(), 1, 4)
    district, by_district = pick(rng, DISTRICTS)
    style, by_style = pick(rng, STYLES)
    garage, by_garage = pick(rng, GARAGES)
    price = 15_000 + 88 * area + 1.1 * lot + 11_500 * quality + 420 * (year - 1975) + 5_000 * baths
    price = (price + by_district + by_style + by_garage + rng.normal(0, 11_000, ROWS)).round(-2)

    order = rng.permutation(ROWS)
    zeros, metres, partial, no_lot, no_garage, no_price = np.split(order[:72], [5, 12, 20, 44, 68])
    planted = []
    for rows, name, column, factor, digits, what in (
        (zeros, "SalePrice", price, 0.1, 0, "a dropped zero"),
        (metres, "LivingArea", area, SQUARE_METRES_A_FOOT, 0, "square metres for square feet"),
        (partial, "SalePrice", price, 0.5, -2, "a partial sale"),
    ):
        for row in rows:
            true, column[row] = column[row], round(column[row] * factor, digits)
            planted.append((int(row) + 1, name, int(column[row]), int(true), what))

    def whole(values: np.ndarray) -> pl.Series:
        return pl.Series(values.astype(int))

    table = pl.DataFrame(
        {
            "Id": whole(np.arange(ROWS) + 10_001),
            "District": district,
            "Style": style,
            "LivingArea": whole(area),
            "LotArea": whole(lot).scatter(no_lot, None),
            "Quality": whole(quality),
            "YearBuilt": whole(year),
            "Baths": whole(baths),
            "Garage": pl.Series(garage).scatter(no_garage, None),
            "SalePrice": whole(price).scatter(no_price, None),
        }
    )
    schema = ["row", "column", "recorded", "true", "error"]
    return table, pl.DataFrame(sorted(planted), schema, orient="row")


def deliveries(day: int) -> pl.DataFrame:
    """One day's parcels, counted from Monday 3 February 2025. Weekends are quiet, and each day has
    its own level of fees."""
    rng = np.random.default_rng([SEED, day])
    rows = rng.poisson((25 if day % 7 > 4 else 80) * np.exp(rng.normal(0, 0.05)))
    km, kg = np.exp(rng.normal([[2.6], [1.2]], [[0.45], [0.5]], (2, rows))).round(1)
    depot = rng.choice(3, rows, p=[0.45, 0.35, 0.2])
    fee = 4 + 0.35 * km + 0.6 * kg + 0.8 * depot + rng.normal(0, 0.15) + rng.normal(0, 0.5, rows)
    opening = datetime(2025, 2, 3, 8) + timedelta(day)
    times = (opening + timedelta(minutes=int(at)) for at in np.sort(rng.integers(600, size=rows)))
    return pl.DataFrame(
        {
            "parcel": [f"P{number:06X}" for number in rng.integers(16**6, size=rows)],
            "sent": [f"{time:%Y-%m-%d %H:%M}" for time in times],
            "depot": np.array(["Harbour", "Airport", "Uplands"])[depot],
            "km": km,
            "kg": kg,
            "fee": fee.round(2),
        }
    )


def feed() -> dict[str, pl.DataFrame]:
    """Six weeks with one day loaded twice; a good Monday; and a Tuesday that is cut short."""
    days = [deliveries(day) for day in range(44)]
    return {
        "history": pl.concat([*days[:17], *days[16:42]]),
        "monday": days[42],
        "tuesday": days[43].head(31),
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    table, errors = housing()
    table.write_csv(folder / "housing.csv")
    table.write_parquet(folder / "housing.parquet")
    errors.write_csv(folder / "planted_errors.csv")
    (folder / "feed").mkdir(exist_ok=True)
    for name, table in feed().items():
        table.write_csv(folder / "feed" / f"{name}.csv")
