"""What a column's name says about its content."""

import re
import unicodedata
from functools import lru_cache

UNITS = "seconds|minutes|hours|days|weeks|months|years|cycles|miles|km|sec|min|hrs|hr|h"
FLAGS = ("event", "censored")  # the roles that tell failures from survivors
_for_each_column = lru_cache(maxsize=2**15)


def _by_name(**names: str) -> dict[str, str]:
    return {name: role for role, each in names.items() for name in each.split()}


PLAIN = _by_name(
    time="time times duration durations lifetime lifetimes life survivaltime survtime failuretime eventtime futime "
    "timetofailure timetoevent ttf followup followuptime tenure exit exittime exitage",
    event="event events status eventobserved observed failed failure dead death died fustat",
    censored="censored iscensored rightcensored suspended suspension alive survived",
    lower="lower lowerbound left",
    upper="upper upperbound right",
    entry="entry entrytime entryage",
    weight="weight weights count counts freq frequency quantity qty",
    start="start startdate starttime started begin installed installdate entrydate",
    end="end enddate endtime ended stop stopdate exitdate",
)
# These count only where no column has a plainer name for the same role.
WEAK = _by_name(
    time="t " + " ".join(UNITS.split("|")[:10]),
    event="e state outcome",
    censored="cnsr",
    weight="numberinstate numberingroup numberofunits noofunits numunits nunits unitcount numberofitems anzahl "
    "häufigkeit effectif cantidad frecuencia aantal количество 数量 數量 個数 台数 度数 件数 频数 頻數 수량",
)
# Names that give the lifetimes only together, and only where nothing else does.
PAIRS = {
    ("entry", "time"): "tstart/tstop ageentry/ageexit ageatentry/ageatexit agein/ageout",
    ("lower", "upper"): "l/r l/u ltime/rtime lefttime/righttime lowertime/uppertime lowerlimit/upperlimit "
    "intervalstart/intervalend",
}
# Other names are known by their words: one that tells the role, and any of those that may go with it.
_PHRASES = {
    "time": (
        f"{UNITS}|time|times|life|duration|day|week|month|aval|mileage|odometer|kilomet(?:er|re)s|revolutions|"
        "(?:lauf)?zeit|(?:lebens)?dauer|(?:betriebs)?stunden|"
        "temps|durée|tiempo|duración|tempo|tijd|czas|время|наработка|(?:故障|生存|失效|存活)?(?:時間|时间)|寿命|壽命|시간",
        "to|of|at|in|on|or|until|f|s|state|end|fail|failed|failure|suspension|event|death|survival|surv|os|follow|up|"
        "followup|operating|running|run|service|test|observed",
    ),
    "event": (
        "event|failed|failure|fail|dead|death|died|deceased|churn|churned|ereignis|ausfall|ausgefallen|événement|"
        "décès|evento|statut|estado|событие|отказ|статус|故障|失效|死亡|事件|イベント|状態|状态|狀態|고장|상태",
        "is|has|flag|indicator|ind|observed|occurred|status",
    ),
    "censored": ("censored|suspended|runout|alive|zensiert|censuré|censurado", "is|right|still|flag|indicator|ind"),
}
_NUMBER = "n|no|nr|nb|num|number|#|count|qty|quantity"
_JOINTS = "of|in|at|to|the|during|interval|units?|items?|parts?|patients?|subjects?"
_TALLIES = {
    "failures": (
        "n?events?|failures?|failed|failing|n?fails?|broken|deaths?|dead|died|dying|dx|ausfälle|故障数|死亡数|失效数",
        "terminal",
    ),
    "survivors": (
        "n?censor|(?:right)?censored|censorings?|suspensions?|suspended|n?susp|withdrawn|withdrawals?|withdrawing|wx|lost|"
        "losses|removed|removals?|dropouts?|runouts?|zensiert|打ち?切り数|删失数",
        "right|follow|up|followup|alive",
    ),
    "at risk": ("risk|atrisk|nrisk|entering|lx", "start"),
}


def fold(text: str) -> str:
    """Text without its differences of letter case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("\u200b", "").split())


@_for_each_column
def key(name: str) -> str:
    """A name without its unit or punctuation: "Failure time (h)" gives "failuretime"."""
    # "Weight (kg)" keeps its unit, since it is no count.
    bare = re.sub(r"[(\[](?!(k?g|mg|lbs?|oz|k?hz)[)\]]).*[)\]]$", "", fold(name[:200])).strip()
    bare = re.sub(rf"[ ,_./-]+(in[ _])?({UNITS})$", "", bare)
    return re.sub(r"[ _.?#*`-]", "", bare)


@_for_each_column
def words(name: str) -> tuple[str, ...]:
    """The words of a name, without what is in brackets: "nFailed_units (all)" gives n, failed and units."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200])
    return tuple(re.findall(r"[^\W_]+|[#%]", re.sub(r"[(\[].*[)\]]", " ", fold(spaced))))


def is_phrase(name: str, telling: str, others: str) -> bool:
    """Whether a name has a word that matches `telling`, and the rest match either pattern."""
    rest = [word for word in words(name) if not re.fullmatch(telling, word)]
    return len(rest) < len(words(name)) and all(re.fullmatch(others, word) for word in rest)


def role_of(name: str) -> str | None:
    """What a column with this usual name holds."""
    return PLAIN.get(bare := key(name)) or WEAK.get(bare)


def role_by_words(name: str) -> str | None:
    """What a column with a longer or a foreign name, such as "DEATH_EVENT", holds."""
    return next((role for role, phrase in _PHRASES.items() if is_phrase(name, *phrase)), None)


@_for_each_column
def tally_of(name: str) -> str | None:
    """What a column with this name counts in a life table: "failures", "survivors" or "at risk"."""
    kinds = (kind for kind, (noun, rest) in _TALLIES.items() if is_phrase(name, noun, f"{_NUMBER}|{_JOINTS}|{rest}"))
    return None if "%" in name or words(name) == ("risk",) else next(kinds, None)


def says_number(name: str) -> bool:
    """Whether a name has a word such as "n", "number" or "count"."""
    return any(re.fullmatch(_NUMBER, word) for word in words(name))


def is_serial(name: str) -> bool:
    """Whether a name gives each row a number, as "unit number" does."""
    *rest, last = words(name) or ("",)
    return last == "id" or (bool(rest) and last in ("number", "num", "no", "nr", "#"))


def is_plural(name: str) -> bool:
    """Whether a name speaks of several units, as "deaths" and "n failed" do, and "death" does not."""
    return says_number(name) or any(re.search(r"(?<![us])s$|数$|fälle$", word) for word in words(name))
