"""Every sentence that the analysis can say, by kind."""

from collections.abc import Iterable
from typing import Any

from compartmentc.sentences import Sentence, Wording


class Reason(Wording):
    """Why something has no value, no formula or no result."""

    # R0.
    TOO_LARGE = "a model of {states:,} states with this much coupling is past the size that the analysis takes on"
    NO_TRANSMISSION = "the model has no transmission: no flow that needs cases in order to run leads to more cases"
    NONE_AT_START = "the model has no transmission at the start, which is when rates that change over time are taken"
    NAMED_FLOWS_MISS = "none of the flows named in `infections` enters an infected compartment at these values"
    NO_NEW_CASES = "no flow brings new cases into the `infected` compartments"
    NONE_UNINFECTED = (
        "each of {names} turns the others into itself, so none is plainly uninfected; `infected` can choose"
    )
    CASES_REMOVED = "cases are removed even when there are none ({flows}), so there is no disease-free state"
    CASES_ARISE = "cases arise even when there are none ({flows}), so there is no disease-free state"
    MAY_LACK_INFECTED = "{reason}; `infected` may leave out a compartment that leads to infection"
    ALL_LOOK_INFECTED = "{reason}; all compartments look infected, and `infected` can choose"
    NEGATIVE_RATE = "a flow has a negative rate at these values ({flows})"
    NO_DFE = (
        "without infection the model does not settle at a non-negative state, so there is no disease-free state to "
        "take it at"
    )
    UNSTABLE = "the disease-free state is unstable even without infection"
    INFINITE_SLOPE = (
        "a rate has no finite slope in {names} at the disease-free state, as with incidence that goes as a power "
        "below 1"
    )
    NEGATIVE_INFECTIONS = "$F$ has a negative entry: new infections caused by {names} are negative here"
    NEGATIVE_TRANSITIONS = "$V$ is not an M-matrix: {names} lowers another infected compartment"
    NO_EXIT = (
        "$V$ is not a non-singular M-matrix: there is no exit from infection through {names}, or it grows there "
        "without new infections (`infections` can name the flows that make it grow)"
    )
    UNBOUNDED = (
        "without infection the population grows without bound, and the rates do not scale with its size, so there is "
        "no disease-free state"
    )
    OPEN_TOTAL = "it depends on the size of the population, and no initial values are given"
    NO_VALUES = "no value is given for {names}"
    AT_SOME_VALUES = "{lacking}, and at some values {reason}"
    NO_SIZE = "no initial values give the size of the population"
    NO_CLOSED_FORM = "no closed form was found within the budget for symbolic work"
    NOT_DRIFTING = "it is given for a population that grows or shrinks for ever, where $R0$ is defined"
    SHRINKS_FAST = "the population shrinks faster than cases end, so $V + g$ is not an M-matrix"
    GROWING_COUNT = "it is a count that grows for ever"

    # Thresholds and elasticities.
    R0_UNDEFINED = "$R0$ is undefined"
    ONLY_R0 = "only $R0$ and $Rt$ are computed for a model this large"
    R0_IS_ZERO = "$R0$ is 0"
    CORNER = "$R0$ has a corner or a jump at this value"
    INDEPENDENT = "$R0$ does not depend on it"
    NOT_AMONG_FIRST = "only the first {count} parameters are tried"
    NOT_TRIED = "only {count} parameters are tried in a model of this size: those of transmission, and then the first"
    NO_POSITIVE_FORMULA = "no positive value makes $R0$ = 1"
    NO_ROOT = "no value{span} makes $R0$ = 1"
    MANY_STRAINS = "only the first {count} strains are examined on their own"
    OTHER_ROOTS = "$R0$ is also 1 at {roots}"

    # Equilibria, the bifurcation and the final size.
    STEP_SKIPPED = "this step is skipped for a model of more than {states} states"
    NOTHING_MOVES = "no rate depends on any compartment"
    NO_SHARES = "the population's size never settles, and the ODEs cannot be written in the shares of one population"
    NO_R0 = "there is no $R0$"
    NO_FREE_PARAMETER = "no parameter can bring $R0$ to 1"
    BIFURCATION_SKIPPED = "the bifurcation is skipped for a model of more than {states} states"
    NO_BRANCH = "nothing refills the susceptibles, so there is no endemic equilibrium to branch off"
    NO_CRITICAL_VALUE = "no value of {name} brings the model to its threshold"
    NOT_SIMPLE = "0 is not a simple eigenvalue of the disease-free state at the threshold"
    DEGENERATE = "$a$ is 0, so terms of higher order decide"
    SIGN_OPEN = "the sign of $a$ depends on the values, and {reason}"
    NOT_CLOSED = "the outbreak is not closed: susceptibles are replaced, or the population's size changes"
    CHANGES_OVER_TIME = "events or rates that change over time decide it; simulate the model"
    NO_SEED = "no cases are present at the start"
    NO_END = "the outbreak does not come to an end within the budget for steps"


class LargeReason(Wording):
    """Why a model that is too large for dense matrices has no R0."""

    ONLY_IF_SMALL = "in a model of {states:,} states it is found only where {needs}"
    UNLIKE_GROUPS = "every group of a compartment or a flow plays the same part in infection, which was not shown here"
    NO_HOMES = "each population that starts with cases also starts with susceptibles"
    NOT_LINEAR = "the uninfected move at constant rates per head"
    DRIFTS = "without infection every population settles at a steady size above 0"
    POWERS = "the rates have finite slopes at the disease-free state"
    NO_METHOD = "$F$ is finite and has no negative entry, and $V$ is a non-singular M-matrix"
    NO_SIZE = "initial values give the size of every population"


class PeriodicReason(Wording):
    """Why the periodic R0, or what follows from it, has no value."""

    TOO_LARGE = "the periodic $R0$ is not computed for a model of more than {states} states"
    NO_PERIOD = "the parts that repeat have no common period, or none within a thousand times the shortest"
    SETTINGS = "repeated events set parameters to values that do not themselves repeat, or that move the seasons"
    NO_TRANSMISSION = "the model has no transmission at any time of the period"
    CASES_ARISE = "cases arise even when there are none, so there is no disease-free orbit"
    NO_ORBIT = "without infection the model was not found to settle on a stable orbit of that period"
    EMPTIED = "without infection the susceptibles of a population run out, so the orbit has nobody to infect"
    UNBOUNDED = "without infection the population changes size for ever, and the rates do not scale with it"
    OPEN_TOTAL = Reason.OPEN_TOTAL.value
    NEGATIVE = "at some time of the period a rate of the infected is negative, or has no finite slope"
    NO_EXIT = "the infected would not fall over a period even without new infections"
    UNSETTLED = "the numbers did not settle within the budget for steps"
    NO_FORMULA = "it is found in numbers, from the infected over one period"
    NONE_NEAR = "none was found from {low} to {high}"
    NOT_LOCATED = "it lies near {near:.3g}, but could not be found to full accuracy"
    BY_SEASON = "it depends on the time within the period at which the first case comes"


class OutbreakReason(Wording):
    """Why a number of the first weeks has no value or no formula."""

    NO_GROWTH = "cases do not grow"
    LEADING_STRAIN = "it is that of the strain with the largest number"
    NO_JUMPS = "a flow of cases has a negative slope, or removes more than the case that drives it"
    IN_SHARES = (
        "cases pass between populations that are given in shares, so the model does not say how large one case is; "
        "write it in counts"
    )
    UNSETTLED = "the generating function's fixed point was not reached"
    OTHERS_SUSTAIN = "it is infinite, since the other types keep the infection going without this one"
    WHILE_OTHERS_FADE = "the formula holds where the other types would die out without this one"
    MANY_TYPES = "they are not computed for more than {count} types"


class InvasionReason(Wording):
    """Why an invasion number has no value, or what to know of the one that it has."""

    NO_RESIDENT = "no other strain can spread, so it is the strain's own number"
    UNSTABLE = "the others' equilibrium is unstable, so they may never be at it, and this number need not decide"
    SEVERAL = "the others have more than one stable equilibrium"
    NO_EQUILIBRIUM = "no equilibrium was found at which the others settle without it"
    NO_METHOD = "at the others' equilibrium, $F$ has a negative entry or $V$ is not a non-singular M-matrix"


class ProofReason(Wording):
    """Why no certificate of global stability was found."""

    CHANGES_OVER_TIME = "the proofs are for rates that do not change over time, and no events"
    CONTINUUM = "nothing refills the susceptibles, so the states without cases form a continuum, and none attracts"
    NO_EQUILIBRIUM = "the state at which $R0$ is taken is no equilibrium"
    OVER_BUDGET = "no certificate was found within the budget for symbolic work"
    FORM = "a rate in the equation of {name} has a form that the proofs do not take"
    MAY_BE_NEGATIVE = "{name} was not shown to stay non-negative from every start"
    UNBOUNDED = "the total of {names} was not shown to be bounded"
    METHOD = "the signs that the method needs of $F$, $V$ and the disease-free state were not shown for all values"
    NO_BOUND = "no bound was found under which {name} grows at most as fast as at the disease-free state"
    UNSETTLED = "it was not shown that {names} would settle once the infected have"
    NOT_MASS_ACTION = "a rate in the equation of {name} is neither mass action nor saturating in one compartment"
    NO_WEIGHTS = "no weights were found under which a Volterra function falls"
    NO_ENDEMIC = "no endemic equilibrium was found even where cases spread"
    STRAINS = "the Volterra function is tried only where all the infected are of one strain"
    NOT_CONFIRMED = "a certificate was found, but did not pass its check"
    FOR_ALL = "{reason}; with a value for every parameter, it is tried at those too"
    HOPF = "it is not so for all values, since cycles arise at a Hopf point, {name} = {value:.6g}"


class GlobalStatement(Wording):
    """What is known of global stability."""

    UNDECIDED = "the global stability of the {state} state could not be decided: {reason}"
    FREE_BELOW = "the disease-free state is globally asymptotically stable wherever {number} < 1"
    FREE_HERE = "the disease-free state is globally asymptotically stable, with {number} < 1"
    IN_SHARES = "in shares of the population, {statement}"
    WITH_SHARES = "{statement}, with {names} between 0 and 1"
    ENDEMIC_BELOW = (
        "the disease-free state is not globally stable although {number} < 1, since there is an endemic equilibrium"
    )
    BACKWARD = (
        "the disease-free state is not globally stable wherever {number} < 1: the bifurcation along {name} is "
        "backward, so there are endemic equilibria just below the threshold"
    )
    BRANCH_BELOW = (
        "the disease-free state is not globally stable wherever {number} < 1: along {name} there are endemic "
        "equilibria below the threshold"
    )
    OTHER_FREE = "the disease-free state is not globally stable, since another state without cases is stable too"
    ENDEMIC_WHEREVER = "wherever an endemic equilibrium exists, it is unique and globally asymptotically stable"
    ENDEMIC_HERE = "the endemic equilibrium is unique and globally asymptotically stable"
    BISTABLE = "no endemic equilibrium is globally stable: {number} < 1, so a few cases die out"
    SEVERAL = "no endemic equilibrium is globally stable, since there are {count} of them"
    UNSTABLE = "no endemic equilibrium that was found is globally stable, since each is unstable"
    OSCILLATES = f"{UNSTABLE}, with growing oscillations that lead to a cycle or another attractor"


class Region(Wording):
    """The states from which a theorem of global stability holds."""

    NOT_NEGATIVE = "all non-negative states"
    WITH = "all non-negative states with {conditions}"
    ATTRACTED = "{region}; every solution approaches the set where {bounds}"
    ON_LEVEL = "{region}, a level that the total approaches from any start"
    COUNTS = "{region}; what only counts ({names}) is left out"


class Statement(Wording):
    """What a claim or a verdict says."""

    F_NOT_NEGATIVE = "$F$ has no negative entry"
    V_IS_M_MATRIX = "$V$ is a non-singular M-matrix"
    DFE_STABLE = "the disease-free state is stable without infection"
    IS_EQUILIBRIUM = "the state at which $R0$ is taken is an equilibrium"

    NOT_NEGATIVE = "every compartment stays non-negative{when}: none falls while it is empty"
    NOT_NEGATIVE_IN_SAMPLE = (
        "every compartment stays non-negative{when}: none falls while empty, in a sample of states up to the "
        "population's size"
    )
    MAY_BE_NEGATIVE = "{names} can go negative: there are states at which it falls while empty"
    SIGNS_OPEN = "whether every compartment stays non-negative depends on the values"
    SIGNS_SKIPPED = "whether every compartment stays non-negative is not examined in a model this large"

    COMPLETE = "the list has every isolated non-negative equilibrium, by exact elimination"
    BURNS_OUT = (
        "the list has every isolated non-negative equilibrium: nothing refills the susceptibles, so none is endemic"
    )
    CONTINUUM = "the list of equilibria is not complete: those with cases form a continuum"
    NOT_SOUGHT = (
        "the list of equilibria is not known to be complete: endemic equilibria are not sought past {states} states"
    )
    SEARCHED = "the list of equilibria is not known to be complete: it comes from a numerical search from many starts"
    NO_EQUILIBRIA = "no equilibria are given in numbers: {reason}"

    STABLE = "locally asymptotically stable: every eigenvalue has a negative real part"
    UNSTABLE = "unstable: an eigenvalue has a positive real part"
    OSCILLATES = "unstable, with growing oscillations: an eigenvalue has a positive real part"
    NEUTRAL = "not decided: no eigenvalue has a positive real part, but one has a real part of 0"
    ZEROS_ASIDE = "{verdict}, leaving aside {zeros} from conserved totals or mere counts"
    NO_DERIVATIVE = "the rates have no derivative here"

    ROOTS = "where {number} {side} 1 the polynomial has {roots}"
    NO_ROOTS = "where {number} {side} 1 the polynomial has no positive root, so there is no such endemic equilibrium"
    TWO_ROOTS = "where {number} {side} 1 the polynomial has {roots}: two where $A2 < 0$ and $A2^2 > 4*A1*A3$"
    SIGNS_HERE = (
        "here the signs are {signs}, so it has {roots}; a root is an equilibrium if it leaves no compartment negative"
    )

    THRESHOLD = (
        "the disease-free state is locally stable to infection where {number} < 1, and unstable where it is above 1"
    )
    IF_METHOD_HOLDS = "{statement}, provided that the conditions of the method hold"
    ONLY_THE_START = "$R0$ is taken at a state that is no equilibrium, so it says only how an outbreak begins"
    BY_EIGENVALUES = "without $R0$, stability rests on the eigenvalues at each equilibrium"

    # Of a Routh-Hurwitz condition.
    ALWAYS = "holds for all values"
    NEVER = "never holds"
    IS_ZERO = "fails, since it is 0"
    EXACTLY_BELOW = "holds exactly where {number} < 1"
    BELOW = "holds wherever {number} < 1"
    BELOW_IF_METHOD_HOLDS = "holds wherever {number} < 1, $F$ has no negative entry and $V$ is a non-singular M-matrix"
    HOLDS_HERE = "holds at these values"
    FAILS_HERE = "fails at these values"
    UNDECIDED = "not decided"


class Note(Wording):
    """A choice or a caveat, as a whole sentence."""

    def __call__(self, **parts: Any) -> Sentence:
        return super().__call__(**parts).whole()

    AT_THE_START = "rates that change over time are taken at the start, t = {start}"
    NO_EVENTS = "events are left out: the analysis is of the flows alone, with the parameters as they are before any"
    DROPPED = "flows whose rate is 0 at these values are dropped: {flows}"
    SILENCED = "a rate of 0 cuts the chain of infection, so $R0$ is 0"
    TURNED = "a flow whose rate is negative runs the other way, and is taken so: {flows}"
    NEW_INFECTIONS = "new infections ($F$) are: {flows}; all other flows of cases are transitions ($V$)"
    NAMED_INFECTIONS = "new infections ($F$) are: {flows}; as `infections` says"
    NAMED_INFECTED = "the infected compartments are those that `infected` names"
    PREDATOR = (
        "{names} is taken as uninfected, like a predator, since what it consumes does not turn into it one for one, or "
        "is not crowded by it; `infected` can say otherwise"
    )
    SUPERINFECTION = (
        "{names} is taken as a strain that takes over other cases. If it is a predator, $R0$ is another number; "
        "`infected` can say so"
    )
    LEFT_OUT = "$F$ and $V$ leave out {names}, which can never transmit or whose population is empty"
    DEAD_ENDS = "these flows lead to no case that transmits, so they are not in $R0$: {flows}"
    TOTALS_KEPT = "each population keeps its initial total, with nobody yet infected: its cases count as susceptible"
    TOTAL_KEPT = "the population keeps its total, with nobody yet infected: those in {movers} go back to {homes}"
    TOTAL_AS_NUMBER = (
        "a total that the initial values fix enters the formulas as a number, and so does a ratio of totals"
    )
    OTHER_DFES = (
        "the model has other stable disease-free states; the initial values decide which state $R0$ is taken at"
    )
    TOTAL_FROM_N = "no initial values are given, so the parameter {name} is taken as the size of the population"
    INITIAL_COMPOSITION = (
        "settling without infection would empty {names}, so $R0$ is taken at the initial make-up instead"
    )
    DRIFTS = (
        "without infection the population {verb} for ever, so the disease-free state is given in shares. $R0$ above 1 "
        "means that the count of cases grows; the infected share grows where the persistence number is above 1"
    )
    DOUBTFUL_INFLOW = (
        "the inflow {flows} counts as {role}. As {other_role}, $R0$ would {effect}, with the same threshold at 1; name "
        "the flows and list them in `infections` to choose"
    )
    DOUBTFUL_FLOWS = (
        "the recovery of flows from the equations is ambiguous: another reading with the same ODEs gives {effect}. "
        "Write the flows, and name the new `infections`, to choose"
    )
    OVER_BUDGET = "$R0$ comes from the numeric next-generation matrix: no closed form was found within the budget"
    NO_FORMULAS = "$R0$ comes from the numeric next-generation matrix: the model is too large for formulas"
    SPARSE = (
        "$R0$ comes from sparse iteration on the whole model, with the part that each compartment and flow plays read "
        "from a few of its groups; the rest of the analysis is not made for a model this large"
    )
    ARRAY_FACTOR = "a name that ends in {mark} is a factor on the whole array, which now stands at 1"

    PERIODIC = (
        "the periodic $R0$ is taken along the disease-free orbit of period {period:.6g}, and it alone says whether "
        "a few cases spread"
    )
    PARTLY_PERIODIC = "for the periodic $R0$, what changes over time without repeating is held as at the start"
    PERIODIC_DRIFT = (
        "the population changes size for ever, so the periodic $R0$ speaks of the count of cases, not their share"
    )

    IN_SHARES = "the population's size does not settle, so equilibria, stability and the bifurcation are in shares"
    SIZE_OF_ONE = "no initial values give the size of the population, so the equilibria take it as 1"
    DFE_CONTINUUM = "states without cases form a continuum of equilibria; the one listed has nobody yet infected"
    COUNTS_LEFT_OUT = "an equilibrium leaves out {names} where it only counts and keeps growing"
    BRANCH_LOST = "a branch of endemic equilibria could not be followed to its end"
    UNSTABLE_BELOW = "endemic equilibria exist where $R0$ < 1 too, though none that was found there is stable"
    NOT_ENOUGH = "{below} does not suffice to end an established infection, since {cause}"
    NO_FOLD = f"{NOT_ENOUGH}; no fold that ends the endemic branch was found along {{name}}"
    PAST_THE_FOLD = f"{NOT_ENOUGH}: {{name}} must go {{side}} {{value:.6g}}, where $R0$ = {{r0:.6g}}"


class Setting(Wording):
    """What was done to a model to give it a wanted R0 or start."""

    R0 = "$R0$"
    PERIODIC_R0 = "periodic $R0$"
    VALUE = "{name} was set to {value:.8g}{unit}, to give the baseline's {number} the value {r0:g}"
    FACTOR = "all of {name} was multiplied by {value:.8g}, to give the baseline's {number} the value {r0:g}"
    REPLACED = "an event or a scenario gives {parameter} a value of its own, which does not follow that one"
    START = "the initial values were set to the baseline's {kind} equilibrium"
    SHARES = "that equilibrium is in shares, of a population of {size:g} at the start"
    AS_AT_THE_START = "that equilibrium has the rates as they are at the start, and no events"
    NO_CASES = "nobody is infected there, so cases must come from a scenario, an event or a varied initial value"


def settings_in(notes: Iterable[Sentence]) -> list[Sentence]:
    return [note for note in notes if isinstance(note.kind, Setting)]
