"""How the time to read and score each layout grows with the size of its file.

python benchmarks/reading.py
"""

import datetime
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import compartmentc as cc

MODEL = "time from 2020-01-01\ncompartments X\nparam k = 1\nonset: -> X at k"
DAYS = [str(datetime.date(2020, 1, 2) + datetime.timedelta(days=number)) for number in range(200)]
PLACES = (1000, 4000)


def long_form(places: int, separator: str = ",") -> Iterator[str]:
    yield separator.join(["place", "date", "cases"])
    yield from (separator.join([f"p{place}", day, "3"]) for place in range(places) for day in DAYS)


def dates_across(places: int) -> Iterator[str]:
    yield ",".join(["place", *DAYS])
    yield from (",".join([f"p{place}", *map(str, range(len(DAYS)))]) for place in range(places))


LAYOUTS: dict[str, tuple[Callable[[int], Iterator[str]], dict[str, Any]]] = {
    "long form, one place": (long_form, {"where": "place=p7"}),
    "long form, added up": (long_form, {"sum": "place"}),
    "spaces, one place": (lambda places: long_form(places, " "), {"where": "place=p7"}),
    "dates across, added up": (dates_across, {"sum": "place", "cumulative": "cases"}),
    "line list": (long_form, {"line_list": True, "observe": "onset"}),
}


def main() -> None:
    warnings.simplefilter("ignore", cc.ModelWarning)
    model = cc.parse(MODEL)
    model.fit({"t": [1], "onset": [1]})
    print(f"{'layout':26}" + "".join(f"{places * len(DAYS):>12,}" for places in PLACES) + "  values; ratio")
    with tempfile.TemporaryDirectory() as folder:
        for name, (lines, options) in LAYOUTS.items():
            seconds = []
            for places in PLACES:
                (path := Path(folder) / "data.txt").write_text("\n".join(lines(places)))
                began = time.perf_counter()
                model.fit(path, **{"observe": "cases=onset", **options})
                seconds.append(time.perf_counter() - began)
            print(f"{name:26}" + "".join(f"{each:10.2f} s" for each in seconds) + f"  {seconds[1] / seconds[0]:.1f}")


if __name__ == "__main__":
    main()
