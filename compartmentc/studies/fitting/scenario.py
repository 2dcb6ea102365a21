"""Whether a scenario lies ahead of the data, or is a part of the model that is fitted to them."""

import math

from compartmentc.ir import Scenario, System, expr as ir
from compartmentc.ir.evaluate import environment, evaluate
from compartmentc.language.requests import split_element
from compartmentc.language.scenarios import with_scenario
from compartmentc.lists import names_in
from compartmentc.studies.fitting.data.series import Observations, Series
from compartmentc.studies.fitting.records import Remarks, Request


def _is_touched(system: System, series: Series, scenario: Scenario, begins: float) -> bool:
    """At the very time of a change, a state shows it, and the amount of a flow does not."""
    if begins != series.times[-1]:
        return bool(begins < series.times[-1])
    targets = {change.target.name for change in scenario.changes}
    return not series.output.is_flow and not targets.isdisjoint(system.needed_by(series.output.value))


def acts_on_data(observations: Observations, name: str, request: Request, remarks: Remarks) -> bool:
    """One that begins at the last fitted row or later leaves the fit to the baseline, so all such share their draws."""
    system, text = observations.system, observations.axis.text
    with_scenario(system, name)
    if (scenario := next((each for each in system.scenarios if each.name == name), None)) is None:
        return False
    estimated = {split_element(each)[0] for each in names_in(request.estimate)}
    if scenario.start is not None and not estimated & system.needed_by(scenario.start):
        begins = evaluate(scenario.start, environment(system), ir.free_indices(scenario.start)).min()
        if not any(_is_touched(system, series, scenario, begins) for series in observations.fitted):
            last = max(*(series.times[-1] for series in observations.series), observations.horizon or -math.inf)
            if begins >= last:
                remarks.warnings.append(f"The scenario {name} begins too late to have an effect, at {text(begins)}.")
            else:
                remarks.notes.append(f"The scenario {name} begins at {text(begins)}, so the fit is the baseline's.")
            return False
    meaning = (
        f"The scenario {name} acts on the fitted rows too. The estimates are the values before its changes, given "
        "that it took place."
    )
    if scenario.start is None and observations.horizon is not None:
        remarks.warnings.append(f"{meaning} To change the future alone, give it a start: scenario {name} from T.")
    else:
        remarks.notes.append(meaning)
    return True
