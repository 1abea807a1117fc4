"""`palmrt.analyse` and `palmrt.load`."""

import warnings
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any, Literal

from palmrt.analysis.folder import load_study
from palmrt.analysis.running import study_of
from palmrt.common.errors import InputError
from palmrt.common.files import PathLike
from palmrt.common.messages import StopError, as_keyword
from palmrt.common.pool import available_cores
from palmrt.notebook.analysed import AnalysedStudy
from palmrt.notebook.keywords import config_from
from palmrt.notebook.progress import run_in_threads
from palmrt.pipeline.local import download_absent


def analyse(data: Any, *, cores: int | Literal["all"] | None = 1, **keywords: Any) -> AnalysedStudy:
    """Analyse a whole study in this process, with the numbers that `palmrt run` would give.

    Parameters
    ----------
    data : DataFrame, AnnData or path
        The measurements, which may also be a table of polars or Arrow.
        A list of them is a list of panels. The variables of an AnnData of
        samples are its responses, unless `responses` chooses others.
    cores : int or "all"
        How many cores the permutation tests may use. It does not change the results.
    keywords
        Any config key, such as `exposure`, `responses`, `covariates` or `participant`, and any key
        of the table's block, such as `cells`, `long` or `layer`. `metadata` is a DataFrame, an
        AnnData or a path. Without an `id`, two frames are joined on their indexes.

    Returns
    -------
    AnalysedStudy
        The tables, findings, text and figures. Nothing is written until its `save` is called.

    Notes
    -----
    A mistake in the data or the arguments raises `palmrt.InputError`, which names its place.
    So does a question that only you can answer, with the arguments for each answer. Each caution
    is issued as a warning, and is kept in the study's `notes`.

    References
    ----------
    The manual's page on configuring an analysis describes every key.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> table = pd.DataFrame(rng.lognormal(0, 0.2, (12, 8))).add_prefix("type ")  # synthetic
    >>> table["group"] = ["WT", "KO"] * 6
    >>> table.loc[table.group == "KO", "type 3"] *= 4
    >>> groups = {"column": "group", "reference": "WT"}
    >>> study = analyse(table, exposure=groups, responses="type", tests="moderated")
    >>> study.findings.response.tolist()
    ['type 3']
    """
    count: Any = available_cores() if cores in (None, "all") else cores
    if not isinstance(count, Integral) or int(count) < 1:
        raise InputError(f"cores must be 'all' or a whole number of at least 1, not {cores!r}.")
    try:
        config, held = config_from(data, keywords)
        download_absent(config)
        study = study_of(config, held, partial(run_in_threads, cores=int(count)))
    except StopError as error:
        raise StopError(*error.stops, notation=as_keyword) from None
    analyses = [study, *study.comparisons.values()]
    cautions = (one for each in analyses for one in each.cohort.record.cautions)
    for message in dict.fromkeys(cautions):
        warnings.warn(message.written(), stacklevel=2)
    return AnalysedStudy(study)


def load(folder: PathLike) -> AnalysedStudy:
    """Open a result folder, without running any test again.

    Parameters
    ----------
    folder : path
        One that `palmrt run` or a study's `save` wrote, in any release of palmrt.

    Returns
    -------
    AnalysedStudy
        The same object that `analyse` gives.

    Notes
    -----
    The original table is not needed. If a table of results was edited by hand, a warning says so,
    and the study then gives its tables but no findings, text, figures or report.

    References
    ----------
    The manual's page on the result folder describes its files.

    Examples
    --------
    >>> load("results").findings  # doctest: +SKIP
    """
    study = load_study(Path(folder).expanduser())
    for path in study.edited:
        warnings.warn(f"{path} was changed after palmrt wrote it.", stacklevel=2)
    return AnalysedStudy(study)
