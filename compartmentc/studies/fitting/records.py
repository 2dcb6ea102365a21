"""What a fit is asked, and what it finds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from compartmentc.files import FilePath
from compartmentc.ir import Array, Mask, System, TimeAxis
from compartmentc.lists import Pairs

LEVEL = 0.95
# The quantiles of a prediction: the median and the 11 intervals that the forecast hubs score.
LEVELS = (0.01, 0.025, *(twentieths / 20 for twentieths in range(1, 20)), 0.975, 0.99)
Names = str | Sequence[str] | None
Data = FilePath | Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `fit`, as a caller gives them."""

    # A file or columns by name, or several such.
    data: Data | Sequence[Data]
    observe: Pairs = None
    estimate: Names = None
    noise: Pairs = "normal"
    method: str = "likelihood"
    holdout: Any = None
    forecast: Any = None
    scenario: str | None = None
    time: Names = None
    where: Pairs = None
    from_: Any = None
    to: Any = None
    by: Names = None
    sum: Names = None
    cumulative: Names = None
    line_list: bool = False
    dated: str | None = None
    weeks: Any = None
    unit: str | None = None
    origin: Any = None
    interval: Any = None
    starts: int | None = None
    steps: int | None = None
    seed: int = 0
    decimal: Any = None
    dates: Any = None
    sheet: str | None = None
    progress: Callable[[int, int], None] | None = None

    @property
    def has_window(self) -> bool:
        return self.from_ is not None or self.to is not None

    @property
    def samples(self) -> bool:
        """Whether it needs draws from the posterior."""
        return self.method == "posterior" or (self.forecast is not None and bool(self.estimate))

    def stage(self, first: int, last: int) -> Callable[[float], None]:
        """Reports the share done of a stage that spans these percentages of the work."""
        report = self.progress or (lambda done, total: None)
        return lambda share: report(int(first + share * (last - first)), 100)


@dataclass
class Remarks:
    """Sentences for the reader: choices that were made, and reasons for doubt."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # For each file: what was read as time, and what each value covers.
    times: list[str] = field(default_factory=list)

    @property
    def all_notes(self) -> list[str]:
        return [*(f"Time is {line}." for line in self.times), *self.notes]

    def drop_repeats(self) -> None:
        """The groups of one column give the same remarks."""
        self.notes, self.warnings = list(dict.fromkeys(self.notes)), list(dict.fromkeys(self.warnings))


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval. An end is None where the data do not set it."""

    value: float
    low: float | None = None
    high: float | None = None
    remark: str = ""
    # Of posterior draws.
    r_hat: float | None = None
    effective_draws: float | None = None


@dataclass(frozen=True)
class Prediction:
    """Of what is reported, noise included. `quantiles` is [level, time]."""

    mean: Array
    quantiles: Array

    def at(self, level: float) -> Array:
        return self.quantiles[LEVELS.index(round(level, 3))]

    def band(self, share: float = LEVEL) -> Array:
        """[low or high, time]."""
        return np.array([self.at((1 - share) / 2), self.at((1 + share) / 2)])


@dataclass(frozen=True)
class ForecastScore:
    """On the values held out: the shares within the 50% and 95% intervals, and the mean weighted interval score."""

    count: int
    coverage_50: float
    coverage_95: float
    wis: float


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """One column of data beside the model. A row that is still to come has NaN for what is observed."""

    column: str
    output: str
    noise: str
    is_flow: bool
    times: Array
    begins: Array
    observed: Array
    fitted: Array
    is_held: Mask
    is_forecast: Mask
    # The times and values of a line through `fitted`.
    curve: tuple[Array, Array]
    prediction: Prediction | None = None


@dataclass(frozen=True, kw_only=True)
class Scores:
    """None stands for a score that does not exist. MAPE is in percent."""

    log_likelihood: float | None = None
    aic: float | None = None
    mape: float | None = None
    mape_holdout: float | None = None
    fitted_count: int = 0
    holdout_count: int = 0
    # By column, the noise's own parameter.
    spreads: dict[str, float] = field(default_factory=dict)
    forecast_scores: dict[str, ForecastScore] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Result:
    """`system` has the estimates as its values. `axis` has the dates of the data, where they have any."""

    system: System
    axis: TimeAxis
    method: str
    # By column.
    noises: dict[str, str]
    scenario: str | None
    estimates: dict[str, Estimate]
    r0: Estimate | None
    scores: Scores
    comparisons: tuple[Comparison, ...]
    # The last time that may be fitted.
    cutoff: float
    remarks: Remarks
    draws: dict[str, Array] | None = None
    converged: bool = True

    @property
    def noise(self) -> str:
        """As `--noise` would give it."""
        if len(set(self.noises.values())) == 1:
            return next(iter(self.noises.values()))
        return ",".join(f"{column}={noise}" for column, noise in self.noises.items())

    @property
    def has_forecast(self) -> bool:
        return any(one.is_forecast.any() for one in self.comparisons)
