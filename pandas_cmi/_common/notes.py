"""What a result says about itself. A note is a kind and its facts, worded when it is shown.

What is wrong with a single column is worded where it is found, and comes here as one fact.
"""

import enum
import re
from collections.abc import Iterable
from typing import Any, NamedTuple


class Severity(enum.IntEnum):
    REMARK = enum.auto()  # the numbers stand
    CAUTION = enum.auto()  # they may mislead
    WARNING = enum.auto()  # they probably do, so the call also warns
    REFUSAL = enum.auto()  # there are none


class Subject(enum.Enum):
    """What a call reports, as the words for the risk that a doubt brings to it."""

    TEST = "the p-value may be too small"
    SIZE = "the size may be overstated"
    MEANS = "the intervals may be too short"


_MAX_NAMED, _MAX_CAUSES = 10, 15
_MAX_COLUMN_NOTES = 3  # in one row of results
_INDEPENDENT = "but independent rows are assumed, so {risk}"


class Kind(enum.Enum):
    """Calling a kind with its facts makes a note."""

    UNTESTABLE = Severity.REFUSAL, "{reason}"

    SKIPPED = Severity.REFUSAL, "Skipped {name}, which cannot be tested: {reason}"
    COLUMN = Severity.CAUTION, "{name} {problem}"
    ORDER = Severity.CAUTION, "the correlation rests on the order of {name}, which {problem}"
    MISSING_AS_LEVEL = (
        Severity.CAUTION,
        "the missing values of {name} are one level under missing='category', but rows that lack a "
        "given column are not alike in it, so {risk}: use missing='drop', unless a missing value "
        "is an answer of its own",
    )
    EMPTY_ROWS = (
        Severity.CAUTION,
        "the frame ends in a wholly empty row, which missing='category' takes for an observation, "
        "so {risk}: if it is none, use dropna(how='all')",
    )
    CONSTANT = Severity.REMARK, "{name} is constant, so it cannot be linked to anything"
    DETERMINED = (
        Severity.REMARK,
        "{name} is a function of the given columns, and has nothing more to tell",
    )
    MULTIPLE = (
        Severity.REMARK,
        "{name} is a multiple of {other} but for rounding, and has nothing more to tell: use only "
        "one of them",
    )
    COPY = (
        Severity.REMARK,
        "{name} is a multiple of a direct column, or can nearly be computed from them: keep either",
    )
    RECODING = (
        Severity.WARNING,
        "{name} is a function of {other}, or {other} of it, as a copy, a logarithm or bands are: "
        "if one was computed from the other, leave {name} out",
    )
    LEAK = (
        Severity.CAUTION,
        "the missing values of {name} give away {other}, or nearly, so the rows that have it are "
        "unlike the rest: if it is recorded only once {other} is known, it is a leak, so leave it "
        "out. Otherwise use a column that says whether it is missing",
    )
    ROWS_LOST = (
        Severity.CAUTION,
        "{lost:,} of {total:,} rows are dropped for missing values in {names}: leave out any of "
        "those that is no confounder",
    )
    COULD_BE_FILLED = (
        Severity.CAUTION,
        "{lost:,} of {total:,} rows are dropped for missing values in {names}: pass "
        "missing='fill', which keeps {saved:,} of them",
    )
    NOT_FILLED = (
        Severity.REMARK,
        "{lost:,} of {total:,} rows are dropped for missing values in {names}, since filling those "
        "could bias the answer: leave such a column out only if it is no confounder",
    )
    MASKED = (
        Severity.WARNING,
        "no pair is linked given all other columns, though about {count} are linked without them. "
        "Columns that say much the same mask each other{such_as}: explain(y) finds the few that "
        "matter to one column, and what explains the others",
    )
    FEW_LEFT = (
        Severity.CAUTION,
        "missing values in the direct columns leave {n:,} of the {total:,} rows of {name}, too few "
        "to tell whether they explain its link: leave the sparsest of them out of candidates=",
    )
    COMPLETE_ROWS = (
        Severity.REMARK,
        "shares and changes rest on the {n:,} rows that have all direct columns: to use more, "
        "leave the sparsest of those out of candidates=",
    )
    UNSETTLED = (
        Severity.REMARK,
        "{name} is linked alone, and these rows are too few to tell whether the direct columns "
        "explain that: use more rows",
    )
    DOUBTFUL_DRIVER = (
        Severity.CAUTION,
        "the link of {names} is faint given the other columns, and could be only what their fit "
        "has missed: confirm it with test(), which is stricter",
    )
    PASSED_OVER = (
        Severity.REMARK,
        "it showed no sign of a link among so many candidates, and was neither tested nor sized: "
        "use effect for a bound",
    )
    FIXED_BY_THE_REST = (
        Severity.CAUTION,
        "{name} can be computed from the other columns, which under given_rest hides real links "
        "and makes false ones: use the original column in place of its dummies, or leave a total "
        "out",
    )
    SAME_RANKS = (
        Severity.WARNING,
        "{name} has the same ranks as {other}, which is given, and the test sees only ranks, so it "
        "can find no link: subtract {other} from {name}, and test that difference instead",
    )
    NEARLY_DETERMINED = (
        Severity.CAUTION,
        "the given columns nearly determine {name}, so little is left of it to test: check them "
        "for a copy, a multiple or a part of it",
    )
    FRAGILE_LINK = (
        Severity.CAUTION,
        "the link of {names} is so faint, beside what the given columns explain of them, that a "
        "slight error in the fit could be all of it, so {risk}: if both follow a ratio, a product "
        "or a minimum of given columns, add that as a given column",
    )

    STATISTIC_ALONE = (
        Severity.REMARK,
        "{alone} of {n} rows share their categories with no other, too many for the statistic to "
        "mean much. The p-value is not affected: go by that, and by effect() for a size",
    )
    MANY_ALONE = (
        Severity.WARNING,
        "{alone} of {n} rows share their categories with no other, which costs power: merge rare "
        "levels of {names}, or use fewer categorical columns",
    )
    LEFT_OUT = (
        Severity.REMARK,
        "{count} of {n} rows are left out of the test, because they are outliers in a given column "
        "that {names} both follow: to ask about those rows, test them by themselves",
    )
    WIDE_SIDE = (
        Severity.REMARK,
        "a joint variable has {count} columns, and past {most} the test looks less for links that "
        "need two of them together, or a fine pattern in one: test smaller sets to see those",
    )
    NO_SLOPE = (
        Severity.CAUTION,
        "{name} holds infinite or huge values, and so has no slope: replace or drop them",
    )
    OTHER_ROWS = (
        Severity.CAUTION,
        "the size rests on {n:,} rows, and the test on {tested:,}: unless that is meant, pass the "
        "frame and the missing= that the test had",
    )
    NO_NOISE_LEFT = (
        Severity.CAUTION,
        "the given columns nearly determine {name}, as they do a model's score. What is left of it "
        "is mostly what the fit has missed, so {risk}: judge the size of a difference, and not its "
        "p-value",
    )
    NOT_AMONG_GROUPS = (
        Severity.CAUTION,
        "the {count} groups are too few for the {parameters} given columns and levels that are "
        "constant in each, so {names} were compared only inside groups, and a link among them is "
        "not seen: put fewer such columns in given",
    )
    FEW_ROWS = (
        Severity.CAUTION,
        "{rows} are too few for {columns} numeric given columns, so {risk}: keep only the "
        "likeliest confounders in given",
    )
    POOR_FIT = (
        Severity.CAUTION,
        "{names} both depend on the given columns in more detail than these rows can show, and "
        "what was missed can look like a link, so {risk}: confirm the link on more rows",
    )
    MAY_MISS = (
        Severity.CAUTION,
        "{names} both depend on the given columns in more detail than these rows can show. The "
        "test was made stricter to allow for that, so a link may have been missed: use more rows",
    )

    OUT_OF_REACH = (
        Severity.WARNING,
        "the {units} in which {names} vary are too few to reach alpha={alpha}, however strong the "
        "link, so finding none means nothing: use more {units}, or plan with a larger alpha",
    )
    POOR_OVERLAP = (
        Severity.CAUTION,
        "about {share:.0%} of the rows that are averaged over have no counterpart at this level "
        "of {name}, that is, no row with this level and like values of given. Its mean is thus "
        "partly extrapolated, rests in effect on {rows:,} rows, and has a wider interval: ask "
        "about a narrower population, by passing one level of {name} as among= (usually the "
        "treated), or by keeping only comparable rows",
    )
    NO_COMPARISON = (
        Severity.CAUTION,
        "a given category decides between this level of {name} and others: they never occur in "
        "the same category, so their effects cannot be told apart, and the adjusted mean is "
        "unknown. Keep only levels that occur side by side, or leave that column out of given if "
        "it is no confounder",
    )
    NOBODY_AMONG = (
        Severity.CAUTION,
        "no row here has the level named in among=, so there is nobody to average over: merge "
        "levels of by",
    )
    FEW_AT_LEVEL = (
        Severity.CAUTION,
        "the {units} at this level number only {count}, so its mean is rough: merge levels",
    )
    NO_BASELINE = (
        Severity.CAUTION,
        "no row here has the {which} level of {name}, so there is no difference from it: compare "
        "the means, or pass a level that all have as reference=",
    )
    FEW_GROUPS = (
        Severity.CAUTION,
        "{count} groups are few, so only a strong link can be found, and p-values and intervals "
        "are approximate: use {enough} groups or more if you can",
    )
    FEW_CARRIERS = (
        Severity.CAUTION,
        "only {carriers} of {count} groups carry {name}, which has its usual value in all the "
        "others. With so few, a real link is easily missed, and an interval may be too short: "
        "merge rare levels, or use more groups",
    )
    FEW_DOF = (
        Severity.CAUTION,
        "the {count} sampling units (the groups=, or else the rows) are so few, or their weights "
        "so uneven, that they leave about {dof} degrees of freedom, and only a strong link "
        "can be found: add more waves of the survey, or cap the largest weights at the price of "
        "some bias",
    )
    LONELY_UNITS = (
        Severity.REMARK,
        "strata with only one sampling unit ({count}) cannot show their own error, so it was "
        "overstated to be safe: merge each with a similar stratum for shorter intervals",
    )
    DUPLICATES = (
        Severity.WARNING,
        f"{{copies}} of {{n}} rows are duplicates{{subset}}, {_INDEPENDENT}: if records were "
        "repeated, use drop_duplicates(), or groups= with their identifier. If each row is an "
        "observation of its own, as in an expanded frequency table, the result stands (counts= on "
        "the table itself avoids this warning)",
    )
    UNCOUNTED = (
        Severity.WARNING,
        "each combination of the other columns has one row, as in a frequency table: if {name} "
        "says how often it occurred, pass counts={name}",
    )
    LIKE_WEIGHTS = (
        Severity.WARNING,
        "no row has a count under {least} in {name}, and the frame is no table of combinations, "
        "so these may be sampling weights. As counts they make p-values and intervals far too "
        "small: if each row is one observation, pass weights={name}",
    )
    TOTALS = (
        Severity.WARNING,
        "level {level} of {name} holds as many counts as all its other levels together, as a row "
        "of totals does, so everyone is counted again: drop those rows",
    )
    SUBJECTS = (
        Severity.WARNING,
        f"{{names}} are alike in rows with the same {{level}}, {_INDEPENDENT}: "
        "pass groups={level}",
    )
    SERIAL = (
        Severity.WARNING,
        f"neighbouring rows are alike in {{names}}, {_INDEPENDENT}: pass groups= if the rows come "
        "in batches, such as towns or subjects, or use lagged() for a time series",
    )
    TREND = (
        Severity.WARNING,
        "{name} has a trend or a unit root (it wanders), which its last {history} values do not "
        "account for, so {risk}: test its changes instead, as from diff()",
    )
    OWN_TRENDS = (
        Severity.WARNING,
        "the series of {name} trend or wander, each in its own way, which neither their past nor "
        "the time in given accounts for, so {risk}: use each series' changes, as from "
        "groupby(...).diff()",
    )
    SEASON = (
        Severity.WARNING,
        "{name} still depends on its value {lag} steps before, which its last {history} values "
        "do not account for, so {risk}: raise history=, or put its season in given",
    )

    SKIPPED_STEPS = (
        Severity.CAUTION,
        "the step of {name} was taken to be {step}, so {lost} of {n} rows follow a skipped step "
        "and are lost: if that is wrong, check how the dates were read, as with dayfirst=",
    )
    OTHER_STEPS = (
        Severity.CAUTION,
        "{count} of {total} series never have two rows that are {step} apart, so they are left "
        "out: if they have a longer step, test them by themselves",
    )
    COMMON_SHOCKS = (
        Severity.WARNING,
        "{name} rises and falls in all series together, so {risk}: put the time in given, and "
        "list it in categorical=. If the pattern repeats each year, the season will do",
    )

    def __init__(self, severity: Severity, template: str) -> None:
        self.severity, self.template = severity, template

    def __call__(self, **facts: Any) -> "Note":
        return Note(self, tuple(facts.items()))


class Note(NamedTuple):
    kind: Kind
    facts: tuple[tuple[str, Any], ...]

    @property
    def column(self) -> str | None:
        """The name of the one column that it is about, if there is one."""
        return dict(self.facts).get("name")

    def text(self, subject: Subject = Subject.TEST) -> str:
        return self.kind.template.format(risk=subject.value, **dict(self.facts))


# A column of which the given ones leave nothing, or next to nothing.
DETERMINING = Kind.DETERMINED, Kind.MULTIPLE, Kind.SAME_RANKS, Kind.NEARLY_DETERMINED


def sentences(
    notes: Iterable[Note], subject: Subject = Subject.TEST, least: Severity = Severity.REMARK
) -> str:
    """Join the notes of at least some severity, each once, and the most severe first."""
    chosen = [note for note in dict.fromkeys(notes) if note.kind.severity >= least]
    cut = [note for note in chosen if note.kind is Kind.COLUMN][_MAX_COLUMN_NOTES:]
    chosen.sort(key=lambda note: (-note.kind.severity, note.kind is Kind.COLUMN))
    texts = [note.text(subject) for note in chosen if note not in cut]
    return "; ".join(texts + [f"kinds() has notes on {len(cut)} more of these columns"] * bool(cut))


def summary(notes: Iterable[Note]) -> str:
    """Notes on many columns: each cause once, with the other columns that have it."""
    causes: dict[object, dict[str, Note]] = {}
    for note in notes:
        facts = dict(note.facts)
        # Two texts have one cause if they differ only in the values that they quote.
        cause = re.sub(r"'[^']*'|\"[^\"]*\"|[-+.\de]*\d", "", sentences([note]))
        causes.setdefault(cause, {}).setdefault(facts.get("name", facts.get("names", "")), note)
    lines = []
    for by_column in sorted(
        causes.values(), key=lambda by_column: -next(iter(by_column.values())).kind.severity
    ):
        first, *others = by_column
        more = f" and {len(others) - _MAX_NAMED:,} more" * (len(others) > _MAX_NAMED)
        likewise = f" The same goes for {', '.join(others[:_MAX_NAMED])}{more}." * bool(others)
        lines.append(f"{sentences([by_column[first]])}.{likewise}")
    if len(lines) > _MAX_CAUSES:
        lines[_MAX_CAUSES:] = [
            f"There are {len(lines) - _MAX_CAUSES} more causes: screen() notes them pair by pair."
        ]
    return "\n".join(lines)
