"""Launchers that Open MPI cannot talk to. Each process is run with the variables that its launcher
sets; those of Hydra are as MPICH 4.0.2 sets them."""

import pytest
from support import BUILD

MODEL = "A -> B : 1\ninitial A = 1\ninitial B = 0\ntime to 1 every 0.5\n"
STEP = {"SLURM_STEP_NUM_TASKS": "3", "SLURM_PROCID": "{rank}"}
PMI = {"PMI_SIZE": "3", "PMI_RANK": "{rank}"}
HYDRA = {**PMI, "MPI_LOCALNRANKS": "3"}
HYDRA_BY_PORT = {"PMI_PORT": "localhost:0", "PMI_ID": "{rank}", "MPI_LOCALNRANKS": "1"}


@pytest.fixture(params=["rdrun", "rdrun-mpi"])
def program(request):
    if not (BUILD / "rdrun-mpi").exists():
        pytest.skip("Open MPI is not installed")
    return request.param


def launch(work, program, variables, size):
    """The ranks that wrote a result, and the warnings of all."""
    warnings = []
    for rank in range(size):
        env = {name: value.format(rank=rank) for name, value in variables.items()}
        env["ASAN_OPTIONS"] = "detect_leaks=0"  # Open MPI keeps what it allocates
        env["OMPI_MCA_pml"], env["OMPI_MCA_btl"] = "ob1", "self"
        done = work.call(program, "simulate", work.model(MODEL), "-o", f"rank{rank}", env=env)
        warnings += [line for line in done.stderr.splitlines() if "warning" in line]
    return [rank for rank in range(size) if (work.path / f"rank{rank}").exists()], warnings


@pytest.mark.parametrize("variables", [HYDRA, {**STEP, **HYDRA}, HYDRA_BY_PORT, PMI])
def test_a_foreign_launcher_runs_the_job_once(work, program, variables):
    ranks, (warning,) = launch(work, program, variables, 3)
    assert ranks == [0]
    assert "MPICH" in warning and "Open MPI's mpirun" in warning and "RDRUN_ALONE=1" in warning


@pytest.mark.parametrize("variables", [HYDRA, PMI, STEP])
def test_processes_may_have_jobs_of_their_own(work, program, variables):
    assert launch(work, program, {**variables, "RDRUN_ALONE": "1"}, 3) == ([0, 1, 2], [])


def test_tasks_of_srun_without_mpi_all_run(work):
    ranks, (warning,) = launch(work, "rdrun", STEP, 3)
    assert ranks == [0, 1, 2]
    assert "3 tasks" in warning and "--mpi=pmix" in warning


@pytest.mark.parametrize(
    "variables",
    [
        {**HYDRA, "PMI_SIZE": "1"},
        {**STEP, **HYDRA, "PMI_SIZE": "1"},
        HYDRA_BY_PORT,
        {**STEP, "SLURM_STEP_NUM_TASKS": "1"},
        {"SLURM_ARRAY_TASK_ID": "7", "SLURM_NTASKS": "4", "SLURM_PROCID": "0"},
    ],
)
def test_one_task_and_job_arrays_run_in_silence(work, variables):
    assert launch(work, "rdrun", variables, 1) == ([0], [])
