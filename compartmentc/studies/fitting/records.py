"""What a fit is asked, and what it finds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from compartmentc.files import FilePath
from compartmentc.ir import Array, System, TimeAxis

LEVEL = 0.95
Pairs = str | Sequence[str] | Mapping[str, Any] | None


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `fit`, as a caller gives them."""

    # A file, or columns by name.
    data: FilePath | Mapping[str, Any]
    observe: Pairs = None
    estimate: str | Sequence[str] | None = None
    noise: str = "normal"
    method: str = "likelihood"
    holdout: Any = None
    time: str | None = None
    where: Pairs = None
    origin: Any = None
    interval: Any = None
    starts: int | None = None
    steps: int | None = None
    seed: int = 0
    decimal: Any = None
    dates: Any = None
    sheet: str | None = None
    progress: Callable[[int, int], None] | None = None

    def stage(self, first: int, last: int) -> Callable[[float], None]:
        """Reports the share done of a stage that spans these percentages of the work."""
        report = self.progress or (lambda done, total: None)
        return lambda share: report(int(first + share * (last - first)), 100)


@dataclass
class Remarks:
    """Sentences for the reader: choices that were made, and reasons for doubt."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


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
class Comparison:
    """One column of data beside the model. `band` is the 95% predictive band, [low or high, time]."""

    column: str
    output: str
    is_flow: bool
    times: Array
    observed: Array
    fitted: Array
    # The times and values of a line through `fitted`.
    curve: tuple[Array, Array]
    band: Array | None = None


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


@dataclass(frozen=True, kw_only=True)
class Result:
    """`system` has the estimates as its values. `axis` has the dates of the data, where they have any."""

    system: System
    axis: TimeAxis
    method: str
    noise: str
    estimates: dict[str, Estimate]
    r0: Estimate | None
    scores: Scores
    comparisons: tuple[Comparison, ...]
    # The last time that may be fitted.
    cutoff: float
    remarks: Remarks
    draws: dict[str, Array] | None = None
    converged: bool = True
