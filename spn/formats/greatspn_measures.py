"""The `<measures>` pages of a GreatSPN project. Each asks for the long run, or for one time."""

from functools import partial

from spn.errors import ModelError
from spn.expressions import Expression, Tokens, substitute
from spn.formats.draft import Draft
from spn.formats.elements import Element, attribute, line_of
from spn.formats.greatspn_language import Language
from spn.formats.greatspn_solvers import DEFAULT_TIME, time_asked
from spn.formats.shapes import Shape, harmless
from spn.measures import At, Mean, Term, Throughput

_FORMULA = Shape(("language", "expr", "comment*"), harmless("result-table"))

NAMED = "rarenet measure "  # starts the comment of a formula that we have exported, and its name follows


class _Study:
    """A page of measures. It has a `time` if it is transient, and a `problem` if it is unclear what it asks for."""

    def __init__(self, page: Element) -> None:
        self.page, self.name = page, attribute(page, "name")
        self.time: str | None = None
        self.problem: str | None = None
        try:
            self.time = time_asked(page)
        except ModelError as error:
            self.problem = error.problem

    @property
    def suffix(self) -> str:
        """What tells its measures from the same ones in the long run."""
        if self.problem:
            return f" on page {self.name}".rstrip()
        return "" if self.time is None else f" at time {self.time or DEFAULT_TIME}"

    def as_asked(self, draft: Draft, language: Language, measure: Expression) -> Expression:
        if self.problem:
            raise ModelError(self.problem)
        if self.time is None:
            return measure
        if not self.time:
            draft.note(f"a transient page that holds no time is read at {DEFAULT_TIME}, as in GreatSPN", self.name)
        return substitute(measure, partial(_at, language.real(self.time or DEFAULT_TIME)))


def add_measures(draft: Draft, language: Language, pages: list[Element]) -> None:
    """Formulas have no names, so their texts and times serve. ALL is spelt out where there is nothing else."""
    asked: dict[str, tuple[Element, _Study]] = {}
    wanting_all: dict[str, _Study] = {}
    for study in map(_Study, pages):
        for formula in study.page.iterfind("formulas/formula"):
            kind, text = attribute(formula, "language"), " ".join(attribute(formula, "expr").split())
            if kind == "ALL":
                wanting_all[study.suffix] = study
            elif text and kind != "STAT":
                comment = attribute(formula, "comment")
                name = comment.removeprefix(NAMED)
                is_named = comment.startswith(NAMED) and name not in asked  # a copy keeps the comment
                asked[name if is_named else text + study.suffix] = formula, study
    for name, (formula, study) in asked.items():
        draft.add_measure(name, partial(_measure, draft, language, formula, study), line_of(formula))
    if not any(measure.expression for measure in draft.measures):
        for study in wanting_all.values():
            for name, term in _all_terms(draft, study).items():
                if name not in asked:
                    draft.add_measure(name, partial(study.as_asked, draft, language, term), line_of(study.page))


def _all_terms(draft: Draft, study: _Study) -> dict[str, Term]:
    terms: list[Term] = [Mean("E", Tokens(place.name)) for place in draft.places]
    if study.problem:  # which is reported once
        return {f"ALL{study.suffix}": term for term in terms[:1]}
    if study.time is None:
        terms += [Throughput(transition.name) for transition in draft.transitions]
    else:
        draft.note("on a transient page, ALL gives the means of the places, and no throughputs")
    return {f"{term}{study.suffix}": term for term in terms}


def _measure(draft: Draft, language: Language, formula: Element, study: _Study) -> Expression:
    if (kind := attribute(formula, "language")) != "PERFORMANCE_INDEX":
        raise ModelError(f"{kind} formulas are not supported; write it with P{{}}, E{{}} or X{{}}")
    _FORMULA.check(formula)
    return study.as_asked(draft, language, language.real(attribute(formula, "expr")))


def _at(time: Expression, leaf: Expression) -> Expression:
    if isinstance(leaf, Mean) and leaf.given is None:
        return At(leaf.letter, leaf.value, time)
    if isinstance(leaf, Term):
        raise ModelError(
            f"its page asks for time {time}, and {leaf} is supported in the long run only; "
            f"write it as a mean over the marking, E{{… AT {time}}}"
        )
    return leaf
