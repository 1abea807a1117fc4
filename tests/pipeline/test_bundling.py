import re

import pytest
from snakemake.io import PeriodicityDetector

from palmrt.common.files import digest
from palmrt.pipeline.bundling import BUNDLE_NAME, JOB_NAME, bundled, members, run_bundle
from palmrt.pipeline.resources import estimate_needs

JOBS = [digest(number) for number in range(65)]


def planned(folder, cores, jobs=JOBS, seconds=1.5):
    names = bundled(dict.fromkeys(jobs, seconds), folder, cores)
    return {name: members(name, jobs) for name in names}


def finish(folder, names):
    for name in names:
        (folder / f"{name}.json").touch()


@pytest.mark.parametrize(
    ("cores", "count"), [(1, 5), (2, 6), (8, 8), (13, 65), (40, 65), (None, 65)]
)
def test_few_cores_share_the_jobs_evenly_and_many_get_one_each(tmp_path, cores, count):
    plan = planned(tmp_path, cores)
    assert len(plan) == count
    assert sorted(job for jobs in plan.values() for job in jobs) == sorted(JOBS)
    assert max(map(len, plan.values())) - min(map(len, plan.values())) <= 1


def test_long_jobs_stay_apart_and_40_cores_never_bundle_a_panel(tmp_path):
    assert len(planned(tmp_path, 2, seconds=60)) == 65
    assert len(planned(tmp_path, 40, [digest(number) for number in range(200)], 0.01)) == 200


def test_a_finished_plan_stands_on_any_cores(tmp_path):
    plan = planned(tmp_path, 2)
    finish(tmp_path, [*plan, *JOBS])
    assert planned(tmp_path, 40) == planned(tmp_path, None) == planned(tmp_path, 1) == plan


@pytest.mark.parametrize(
    "jobs", [[digest("new"), *JOBS], [*JOBS[:9], digest("new"), *JOBS[10:]], JOBS[:3], JOBS[::-1]]
)
def test_after_a_change_only_new_jobs_run(tmp_path, jobs):
    finish(tmp_path, [*planned(tmp_path, 2), *JOBS])
    plan = planned(tmp_path, 2, jobs)
    assert sorted(job for inside in plan.values() for job in inside) == sorted(jobs)
    to_run = [name for name in plan if not (tmp_path / f"{name}.json").exists()]
    assert to_run == [job for job in jobs if job not in JOBS]


def test_a_bundle_that_was_cut_short_or_lost_a_result_leaves_only_the_rest(tmp_path):
    plan = planned(tmp_path, 2)
    (cut, in_cut), (_, in_other) = list(plan.items())[:2]
    lost = {*in_cut[-2:], in_other[0]}
    finish(tmp_path, {*plan, *JOBS} - lost - {cut})
    assert {
        name for name in planned(tmp_path, 2) if not (tmp_path / f"{name}.json").exists()
    } == lost


def test_a_long_job_gets_fewer_companions(tmp_path):
    seconds = {f"{k:020x}": 1.0 for k in range(14)} | {"f" * 20: 6.0}
    bundles = [members(name, list(seconds)) for name in bundled(seconds, tmp_path, 2)]
    assert [sum(seconds[job] for job in bundle) for bundle in bundles] == [10, 10]


@pytest.mark.parametrize("count", [800, 2000])
def test_every_name_fits_a_file(tmp_path, count):
    for name in planned(tmp_path, 2, [digest(number) for number in range(count)], 0.01):
        run_bundle({}, tmp_path / f"{name}.json")
    assert len(list(tmp_path.iterdir())) == (2 if count == 800 else count)


@pytest.mark.parametrize("cores", [1, 2, 3, 8, 40])
@pytest.mark.parametrize("permutations", [19, 199, 499, 1999, 19999])
def test_snakemake_takes_every_plan(tmp_path, cores, permutations):
    seconds = estimate_needs(12, 1, 1, permutations)["seconds"]
    detector = PeriodicityDetector()
    for responses in (1, 7, 21, 65, 80, 87, 90, 161, 200):
        jobs = [digest(number) for number in range(responses)]
        plan = planned(tmp_path, cores, jobs, seconds)
        assert sorted(job for inside in plan.values() for job in inside) == sorted(jobs)
        for name in plan:
            assert re.fullmatch(f"{BUNDLE_NAME}|{JOB_NAME}", name)
            assert detector.is_periodic(name) is None
