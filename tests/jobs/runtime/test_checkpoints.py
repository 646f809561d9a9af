"""Checkpoints are found by their stage's name, so a new stage does not shift the others'."""

import pytest

from siren_genomics.genomeio.errors import SirenError
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.runtime.execution import run_job
from siren_genomics.jobs.runtime.request import Request
from siren_genomics.jobs.spark.session import GivenSession


def test_a_stage_that_comes_first_in_a_second_run_takes_no_other_stages_results(no_spark, tmp_path):
    ran = []

    def stages_of(names, fail):
        def stages(job):
            for name in names:
                found = job.map(name, lambda unit: ran.append(unit) or unit, [f"{name} unit"])
                assert found == [f"{name} unit"]
            if fail:
                raise OSError("the machine is gone")

        return stages

    request = Request("index", [], tmp_path, Options())
    session = GivenSession(no_spark)
    with pytest.raises(SirenError):
        run_job(session, request, stages_of(["old", "old"], fail=True))
    summary = run_job(session, request, stages_of(["new", "old", "old", "old"], fail=False))
    assert ran == ["old unit", "old unit", "new unit", "old unit"]
    assert summary["tasks_finished_before"] == 2
