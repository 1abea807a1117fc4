"""The words by which a column or a value gives away what it is."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from palmrt.tables.cell_values import Cell, as_text, is_missing, narrow


@lru_cache(maxsize=2**14)
def words_of(name: str) -> str:
    """`cellType` and `CELL_TYPE` are both `cell type`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", narrow(name))
    return " ".join(re.findall(r"[^\W_]+|[%#]", spaced.casefold()))


class Vocabulary:
    def __init__(self, words: str) -> None:
        self._pattern = re.compile(rf"(?<![a-z])(?:{words})(?![a-z])")

    def __call__(self, name: str) -> bool:
        return bool(self._pattern.search(words_of(name)))

    def first_in(self, name: str) -> str:
        return found[0] if (found := self._pattern.search(words_of(name))) else ""

    def count_in(self, name: str) -> int:
        return len(self._pattern.findall(words_of(name)))

    def rest_of(self, name: str) -> str:
        return self._pattern.sub("", words_of(name)).strip()


names_a_sample = Vocabulary(
    "(?:bio|exp)?samples?(?:id|name)?|id|subjid|subject|participant|patient|donor|mouse|animal|person|specimen|"
    "file(?:name)?|data ?set|orig ident|obs names|name|tube|library"
)
names_a_population = Vocabulary(
    "populations?|pop|cell "
    "?types?|subsets?|gates?|(?:meta|sub)?clusters?|annotations?|lineage|leiden|louvain|phenotype|markers?|parameters?|features?|variables?|analytes?|labels?|statistic|parent|path|"
    "snn res|assay|cytokine|protein"
)
names_a_value = Vocabulary(
    "%|percent(?:age)?|pct|freq(?:uency)?|prop(?:ortion)?|fraction|values?|statistic|result|abundance|"
    "npx|conc(?:entration)?|mfi"
)
names_a_count = Vocabulary("#|counts?|number|n|events|cells")
names_a_visit = Vocabulary(
    "visit(?:s|no|num)?|time|time ?points?|days?|weeks?|months?|phase|session|event name"
)
names_a_group = Vocabulary(
    "group|cohort|condition|status|treatment|diagnosis|disease|case|arm|genotype"
)
names_lab_work = Vocabulary(
    "well|plate|row|col|column|position|batch|run|date|panel|rep|replicate|unit|operator"
)
names_a_batch = Vocabulary(
    "batch|plate|run|site|cent(?:re|er)|lot|instrument|experiment|operator|"
    "(?:day|date) of (?:sampling|acquisition|staining)|(?:acquisition|staining|run) (?:day|date)"
)
names_a_replicate = Vocabulary("rep|replicate|duplicate|well")
names_a_kind_of_sample = Vocabulary(
    r"tissue|organ|compartment|(?:sample|specimen) (?:type|source)|stim\w*|"
    "antigen|analytes?|file|sheet"
)
names_a_source = Vocabulary("file|sheet")
names_a_trait = Vocabulary("sex|gender|race|ethnicity|age|bmi")
names_something_inborn = Vocabulary("genotype|strain|sex|gender")
names_a_panel = Vocabulary("panel|tube|stain")
names_an_intensity = Vocabulary("g?mfi|fsc|ssc|intensity")
names_a_whole = Vocabulary(
    "total|all|live|viable|singlets?|single|events|cd45|leu[ck]ocytes|lymphocytes"
)
looks_like_controls = Vocabulary(
    "controls?|ctrl|ctl|healthy|well|hcw?|hd|no|negative|neg|wt|untreated|placebo|saline|pbs|false|"
    r"(?<!\d)0(?! ?\d)|pre|before|baseline|isotype|vehicle|sham|mock|unstim\w*|wild ?type|normal|"
    "un(?:infected|exposed|vaccinated|affected)|dmso"
)
looks_like_a_visit = Vocabulary(
    r"(?:d|day|w|wk|week|m|month|y|year|h|v|visit|t|tp|time) ?\d+|\d+ ?(?:h|d|w|wk|m)|pre|post|"
    "before|after|baseline|screening|follow ?up"
)
looks_like_cells = Vocabulary(
    r"%|cd ?\d+\w*|\w*cells?|\w*cytes?|\w*phils?|nk|nkt|tregs?|p?dcs?|mono|"
    r"freq|cluster ?\d*|naive|memory"
)
_looks_like_a_lineage = Vocabulary(
    r"[bt]|mait|ilc ?\d?|plasma\w*|\w*blasts?|macro\w*|mac|neutro?|eos?|baso|gd ?t?|th ?\d+|tfh|"
    r"t[ce]m(?:ra)?|mdscs?|[cm]dc ?\d?|d[np]"
)
_looks_like_a_tissue = Vocabulary(
    "spleen|lungs?|liver|blood|pbmcs?|[mid]?ln|lymph nodes?|bm|marrow|skin|gut|colon|ileum|brain|"
    "kidney|thymus|tumou?r|balf?|csf"
)
looks_like_an_assay_well = Vocabulary("blanks?|standards?|std|calibrators?|background")
_looks_like_an_analyte = Vocabulary(
    r"il ?\d+[a-z]?|tnf\w*|ifn\w*|tgf\w*|c[cx]+[lr] ?\d+|ig ?[gamde]\d?|\w{1,2} ?csf|m[ci]p ?\d\w?"
)
_names_a_concentration = Vocabulary(
    "abs|absolute|conc(?:entration)?|tit(?:er|re)s?|sf[uc]|per million"
)
_PER_VOLUME = re.compile(r"(?i)(?:/ ?|per[ _.]?)l\b|[ _./g][mdnuµμ]l(?![a-z\d])|mm[23²³]")
_looks_unstimulated = Vocabulary(r"(?:un|no ?)stim\w*")
_FILLERS = Vocabulary(
    "of|parent|gated|total|population|cell|reported|preferred|id|seurat|flowsom|res|[0-9 ]+"
)


def looks_like_a_response(name: str) -> bool:
    return looks_like_cells(name) or _looks_like_an_analyte(name)


def could_name_a_population(name: str) -> bool:
    """It also takes such short names as `B` and `DN`, which say too little on their own."""
    return looks_like_a_response(name) or _looks_like_a_lineage(name)


def names_no_count(name: str) -> bool:
    """Say whether a column's numbers, even if whole, do not grow with the cells acquired."""
    is_an_analyte = _looks_like_an_analyte(name) and not (looks_like_cells(name) or "+" in name)
    is_a_concentration = _names_a_concentration(name) or bool(_PER_VOLUME.search(name))
    return is_an_analyte or is_a_concentration or names_an_intensity(name)


def holds_occasions(name: str, cells: Iterable[Cell]) -> bool:
    """Say whether a column holds the visits, tissues or stimuli that one person has several of."""
    if names_a_visit(name) or names_a_kind_of_sample(name):
        return True
    values = [as_text(cell) for cell in set(cells) if not is_missing(cell)]
    are_visits = 2 * sum(map(looks_like_a_visit, values)) > len(values)
    are_tissues = 2 * sum(map(_looks_like_a_tissue, values)) > len(values)
    return len(values) > 1 and (are_visits or are_tissues or any(map(_looks_unstimulated, values)))


def without_its_measure(name: str) -> str:
    """`Percent.CD4` and `CD4 count` are both `cd4`. Signs stay, as CD4+ is not CD4-."""
    signs = "".join(re.findall("[+-]", name))
    return " ".join(names_a_count.rest_of(names_a_value.rest_of(name)).split()) + signs


def is_only_a_measure(name: str) -> bool:
    """Such as `Frequency` or `%Gated`, which name no population; not `% B cells`."""
    rest = names_a_count.rest_of(names_a_value.rest_of(name))
    return rest != words_of(name) and not _FILLERS.rest_of(rest)


def names_only_a_whole(name: str) -> bool:
    """Such as `Live cells` or `Total events`; not `Total T cells`, which may be a part."""
    rest = names_a_count.rest_of(names_a_whole.rest_of(name))
    return names_a_whole(name) and not rest and "lymphocytes" not in name.casefold()


def names_only_clusters(name: str) -> bool:
    """Such as `seurat_clusters`, whose numbers are names; not `Cluster 12`, which is a response."""
    rest = Vocabulary(r"(?:meta|sub)?clusters?|leiden|louvain|population|\w+ snn").rest_of(name)
    return rest != words_of(name) and not _FILLERS.rest_of(rest) and not rest.isdigit()


def tells_samples_apart(name: str) -> bool:
    """Say whether cells that differ in a column of this name are of different samples."""
    if names_a_population(name) or name.casefold() == "phase":  # that of the cell cycle
        return False
    return names_a_kind_of_sample(name) or names_a_group(name) or names_a_visit(name)


def only_describes(name: str) -> bool:
    """Such as `Day`, `Plate no.` or `Mouse ID`, whose numbers are not measurements."""
    rest = names_a_sample.rest_of(names_lab_work.rest_of(names_a_visit.rest_of(name)))
    return rest != words_of(name) and rest in ("", "#", "no", "nr", "number")


_NEGATION = re.compile(r"(?:no|non|not|un|without) ?(.+)|(.+?) ?(?:negative|neg|free)")
_AFFIRMATION = re.compile(r"(?:with )?(.+?)(?: ?(?:positive|pos))?")


def _negates(name: str, other: str) -> bool:
    """Say so of `non-responder` beside `responder`, or `CMV-` beside `CMV+`."""
    if name.endswith(("-", "−")) and name[:-1].strip() == other.removesuffix("+").strip():
        return True
    negation = _NEGATION.fullmatch(words_of(name))
    affirmation = _AFFIRMATION.fullmatch(words_of(other))
    return bool(negation and affirmation and affirmation[1] in negation.groups())


def plain_control(groups: Sequence[str]) -> str | None:
    """Name the group that is plainly the control, as `WT vehicle` is beside `WT drug`."""
    merits = {
        group: looks_like_controls.count_in(group) + any(_negates(group, g) for g in groups)
        for group in groups
    }
    best = [group for group in groups if merits[group] == max(merits.values())]
    return best[0] if len(best) == 1 and merits[best[0]] else None
