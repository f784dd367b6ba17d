"""What each column of a published table holds, judged by its heading."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from cate_tutorial.errors import InputError, choose, quoted
from cate_tutorial.reading.labels import find_column, key, text
from cate_tutorial.spelling import example, option

_EFFECT = r"estimates?|estimated|est|effects?|differences?|diff|coef|coefficient|beta|md|rd|ate|cate|etd|yi|te"
_ERROR = r"se|s e|sem|sei|sete|bse|stderr|stderror|std err(or)?|standard errors?"
# The first pattern that matches the whole heading decides.
_ROLES = {
    "study": r"(external )?(study|trial|studlab)( name| id)?|source",
    "variable": r"(subgroup(ing)? |baseline |effect )?"
    r"(variables?|var|factors?|characteristics?|covariate|moderator|modifier)|by",
    "level": r"(subgroup |factor )?(levels?|category|categories|value|stratum|label)",
    "label": r"(sub ?)?groups?|term|parameter|margin|",
    "other": r"(p|pr|pval|pvalue|n|no|number)( .*)?|.*\b(p|p value|interaction|patients|participants|subjects|events)"
    r"|[tz]( value| ratio| stat(istic)?)?|statistic|df|weights?|count|total|size|sample size|notes?|comments?|contrast",
    "conf_low": r".*\b(low|lower|lo|lwr|lcl|lci|ll|lb|lowercl|min95)\b.*|0 0\d+|[0-5]( \d+)? %",
    "conf_high": r".*\b(high|upper|hi|upr|ucl|uci|ul|ub|uppercl|max95)\b.*|0 9\d+|9\d( \d+)? %",
    "std_error": rf"(robust |hc\d |({_EFFECT}) )?({_ERROR})( .*)?",
    "variance": r"variance|vi",
    "estimate": rf".*\b({_EFFECT})\b.*|b",
    "limits": r"(\d+( \d+)? (% )?)?(ci|c i|cl|conf int|confidence (intervals?|limits))( ?\d+( %)?)?",
    "mean": r"(ls )?mean\b.*",
}
SETTABLE = (
    "variable",
    "level",
    "estimate",
    "std_error",
    "variance",
    "conf_low",
    "conf_high",
    "limits",
    "study",
)
_LABELS = ("variable", "level", "label")
_RATIO = re.compile(
    r"(.* )?((hazard|odds|risk|rate|prevalence) ?ratios?|relative risks?|exp (coef|b))( .*)?"
    r"|((adjusted|adj|crude|log|ln) )?(a?hr|a?or|a?rr|irr|ratio)( \d.*| ci.*| estimate.*)?"
    r"|(estimate|effect) (a?hr|a?or|a?rr|ratio)( \d.*)?|(.* )?mean ratio.*|ratio of .*"
)


def words(heading: Any) -> str:
    """A heading as plain words: 'Std. Error' is 'std error'."""
    return " ".join(re.findall(r"[^\W_]+|%", key(heading)[:200]))


@lru_cache(maxsize=1024)
def _role(heading: str) -> str:
    plain = words(heading)
    if _RATIO.fullmatch(plain):
        return "ratio"
    if re.fullmatch(rf".*\b({_EFFECT})\b.*", words(re.split(r"[(\[±]", heading)[0])) and re.search(r"[(\[±]", heading):
        plain = words(re.split(r"[(\[±]", heading)[0])  # 'Estimate (SE)', 'Difference (lower, upper)'
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, plain)), "unknown")


def score(cells: Sequence[Any], named: Mapping[str, str]) -> int:
    """How much a row looks like the header: the kinds of column in it, the estimate counting double."""
    headings = [text(cell) for cell in cells if isinstance(cell, str) and text(cell)]
    roles = {_role(heading) for heading in headings} - {"unknown"}
    hits = len({key(name) for name in named.values()} & set(map(key, headings)))
    if len(cells) < 2:
        return 0
    points = len(roles) + 2 * hits
    if roles & {"estimate", "ratio", "mean"}:
        points += 1
    return points + 1 if len(headings) > 1 and roles else points


def assign(header: Sequence[Any], named: Mapping[str, str], where: str) -> list[str]:
    """Each column's role. `named` holds the user's own choices, role to heading."""
    headings = [text(cell) for cell in header]
    roles = [_role(heading) for heading in headings]
    for role, heading in named.items():
        choose(f"A key of {option('columns')}", role, SETTABLE)
        roles = ["other" if old == role else old for old in roles]
        at = find_column(heading, header, where)
        roles[at] = "ratio" if roles[at] == "ratio" and role == "estimate" else role
    if "estimate" in named and "estimate" in roles:
        roles = ["other" if role == "ratio" else role for role in roles]
    if "ratio" in roles:
        raise InputError(
            f"{where}, column {headings[roles.index('ratio')]!r} holds ratios, but the method needs differences "
            "(treated minus control). Give mean differences or risk differences."
        )
    roles = [("other" if "estimate" in roles else "estimate") if role == "mean" else role for role in roles]
    if "estimate" not in roles:
        raise InputError(
            f"{where} has no column of estimates. Found: {quoted(filter(None, headings))}. "
            f"Head one 'estimate', or name it, as in {example(columns={'estimate': 'Change'})}."
        )
    for role in set(roles) & (set(SETTABLE) - set(_LABELS)):
        if roles.count(role) > 1:
            rivals = [heading for heading, other in zip(headings, roles, strict=True) if other == role]
            raise InputError(
                f"{where} has several columns that could be the {role}: {quoted(rivals)}. Choose one, as in "
                f"{example(columns={role: rivals[0]})}."
            )
    if ("conf_low" in roles) != ("conf_high" in roles):
        raise InputError(
            f"{where} has only one confidence limit among {quoted(headings)}. Head the two 'conf_low' and 'conf_high'."
        )
    return roles


def mentions_error(heading: Any) -> bool:
    """Whether a heading says that a standard error follows the estimate."""
    return bool(re.search(rf"\b({_ERROR})\b", words(heading)))


def mentions_percent(heading: Any) -> bool:
    """Whether a heading gives its units as percent or percentage points. The % of '95% CI' is no unit."""
    return bool(re.search(r"(?<!\d )%|\b(per ?cent(age)?|pp|pct)\b", words(heading)))


def stated_level(heading: Any, role: str) -> float | None:
    """The confidence level in a heading: '90% CI', 'lower_90', or a tail such as '2.5 %' or '[0.025'."""
    plain = key(heading).replace(",", ".")
    if role in ("conf_low", "conf_high") and (tail := re.fullmatch(r"\[?(0\.\d+|\d+(?:\.\d+)? ?%)\]?", plain)):
        share = float(tail[1].rstrip("% ")) / (100 if "%" in plain else 1)
        return round(abs(1 - 2 * share), 6)
    pattern = r"(?<![\d.])([5-9]\d(?:\.\d+)?)" + (r" ?%(?= ?(?:c|\)|$))" if role == "estimate" else r"(?!\d)")
    match = re.search(pattern, plain)
    return round(float(match[1]) / 100, 6) if match else None
