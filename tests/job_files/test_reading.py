import codecs
from pathlib import Path

import pytest

from otpipe.batch.clusters.description import Cluster
from otpipe.errors import InputError
from otpipe.job_files.reading import read_job_file
from otpipe.measures.listing import list_glob
from otpipe.transport.settings import Settings

PAIRWISE = 'output = "out.zarr"\n[pairwise]\ninput = "Bücher"\n'
STUDY = 'output = "out.zarr"\n[study]\nn = [16, 25]\n'
QUEUE = f'{PAIRWISE}[cluster.jobqueue]\nsystem = "slurm"\nmax_jobs = 2\ncores = 4\n'


@pytest.fixture
def read(tmp_path):
    def read(content, name="job.toml"):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_job_file(path)

    return read


def test_values_reach_the_job_and_the_run(read):
    file = read(
        f'time_limit = "1h30m"\nretry = true\n{PAIRWISE}'
        'solver = "sinkhorn"\neps = 1\nmax_iter = 1e6\ncost = "cityblock"\ntile = 7\n'
        'resize = "14x12"\nspacing = [0.5, 2]\ninvert = true\n[cluster]\nworkers = 3'
    )
    job, options = file.job(), file.run_options({})
    assert job.settings == Settings("sinkhorn", eps=1.0, max_iter=10**6)
    assert (job.cost, job.tile) == ("cityblock", 7)
    assert (job.reading.resize, job.reading.spacing, job.reading.invert) == ((14, 12), (0.5, 2), 1)
    assert (options.time_limit, options.retry, options.cluster) == (5400, True, Cluster(workers=3))


def test_paths_are_relative_to_the_file(read, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", "/home/someone")
    (tmp_path / "c.npy").touch()
    file = read(
        'output = "../out.zarr"\n[pairwise]\ninput = "in"\nagainst = "s3://bucket/m.zarr"\n'
        'cost = "../c.npy"\nlabels = "~/l.csv"\ncoordinates = "/data/xy.csv"\n[cluster.jobqueue]\n'
        'system = "pbs"\nmax_jobs = 1\ncores = 1\nmemory = "1GB"\npython = "env/bin/python"',
        "jobs/job.toml",
    )
    job, queue = file.job(), file.cluster.jobqueue
    found = job.out, job.source, job.cost, queue.log_directory, queue.python
    expected = "out.zarr", "jobs/in", "c.npy", "jobs/logs", "jobs/env/bin/python"
    assert list(map(Path, found)) == [tmp_path / name for name in expected]
    assert job.against == "s3://bucket/m.zarr"
    assert (job.reading.labels, job.reading.coordinates) == ("/home/someone/l.csv", "/data/xy.csv")
    study = read(f'{STUDY}eps = 0.1\ninput = "in"', "jobs/study.toml").job().study
    assert Path(study.input) == tmp_path / "jobs/in"


def test_the_name_of_the_files_folder_is_no_part_of_a_pattern(read, tmp_path):
    file = read(PAIRWISE.replace("Bücher", "*.png"), "run [1]/job.toml")
    (tmp_path / "run [1]" / "a.png").touch()
    assert [found.path.name for found in list_glob(file.job().source, [])] == ["a.png"]


def test_an_unquoted_clock_time_is_a_duration(read):
    file = read(f'time_limit = 01:30:00\n{QUEUE}memory = "8GB"\nwalltime = 02:00:00')
    assert (file.time_limit, file.cluster.jobqueue.walltime) == (5400, "02:00:00")


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + PAIRWISE.encode(),
        PAIRWISE.encode("utf-16"),
        PAIRWISE.encode("utf-16-be"),
        PAIRWISE.replace("\n", "\r\n").encode(),
        PAIRWISE.replace("\n", "\r").encode(),
        PAIRWISE.replace("\n", " \n\n\t").replace(" = ", "\t=\t").encode(),
    ],
)
def test_a_file_means_the_same_however_it_was_saved(read, saved):
    assert read(saved) == read(PAIRWISE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{PAIRWISE}rtoll = 0.1", r"pairwise\.rtoll: unknown key\. Did you mean rtol\?"),
        (f"{PAIRWISE}max-iter = 5", r"Did you mean max_iter\?"),
        (f"{PAIRWISE}workers = 2", r"pairwise\.workers: .* under \[cluster\]"),
        (f"{PAIRWISE}retry = true", r"pairwise\.retry: .* at the top"),
        (f"{PAIRWISE}[clustre]", r"clustre: unknown key\. Did you mean cluster\?"),
        (f"{PAIRWISE}mirror_map = 1", "mirror_map: unknown key"),
        (f'{QUEUE}memory = "8GB"\nwaltime = "5"', r"jobqueue\.waltime: .* mean walltime\?"),
        (f"{STUDY}eps = 0.1\nsolver = 'aam'", r"study\.solver: .* mean solvers\?"),
        (f'{PAIRWISE}rtol = "0.1"', r"pairwise\.rtol: should be a valid number, not '0.1'"),
        (f"{PAIRWISE}rtol = -1", "rtol must be a positive"),
        (f"{PAIRWISE}rtol = nan", "rtol must be a positive"),
        (f"{PAIRWISE}rtol = 0.1\neps = 1", "rtol and eps"),
        (f"{PAIRWISE}tile = true", r"pairwise\.tile"),
        (f"{PAIRWISE}tile = 0", "tile must be"),
        (f'{PAIRWISE}solver = "sinkorn"', "solver 'sinkorn'"),
        (f'{PAIRWISE}cost = "l2"', r"pairwise\.cost: 'l2' is not one of sqeuclidean"),
        (f'{PAIRWISE}resize = "big"', "resize must be"),
        (f'{PAIRWISE}against = "a"\npairs = "p.csv"', "against or pairs"),
        (f'{PAIRWISE}against = "data\\new"', r"pairwise\.against: .* with /"),
        (f'{PAIRWISE}against = ""', r"pairwise\.against: the path is empty"),
        (f'time_limit = "soon"\n{PAIRWISE}', "time_limit: .*'soon'"),
        (f"{PAIRWISE}[cluster]\nworkers = 0", "workers must be"),
        (f'{PAIRWISE}[cluster]\njobqueue = "slurm"', r"cluster\.jobqueue: should be a table"),
        (QUEUE, r"cluster\.jobqueue\.memory: this key is required"),
        (f'{QUEUE}memory = "8"', "memory must be a size"),
        (f'{QUEUE}memory = "lots"', "memory must be a size"),
        (f'{QUEUE}memory = "8GB"\nwalltime = "2 hours"', "walltime must be"),
        (f'{STUDY}eps = [0.1, "x"]', r"study\.eps: should be a valid number, not 'x'"),
        (STUDY, "either eps or eta"),
        ("", r"either a \[pairwise\] table or a \[study\] table"),
        (f"{PAIRWISE}[study]\nn = 4\neps = 1", r"either a \[pairwise\]"),
        (f"{PAIRWISE}rtol = 0,01", r"(?s)line 4.*rtol = 0,01.*0\.01"),
        (f"My job\n{PAIRWISE}", "(?s)line 1.*My job.*#"),
        (f'{PAIRWISE}against = "C:\\Users"', "single quotes"),
        (f"{PAIRWISE}cost = \u201ceuclidean\u201d", "straight quotes"),
        (PAIRWISE.encode("cp1252"), "line 3, is not UTF-8"),
    ],
)
def test_a_mistake_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_all_misspelt_keys_are_named_at_once(read):
    with pytest.raises(InputError) as refusal:
        read(f"outptu = 1\n{PAIRWISE}tlie = 2\n[cluster]\nwrokers = 3")
    assert str(refusal.value).count("unknown key") == 3


def test_the_command_line_replaces_only_what_it_gives(read):
    file = read(f'retry = true\n{QUEUE}memory = "8GB"\n[cluster]\nworker_timeout = 9')
    options = file.run_options({"workers": 2, "time_limit": 5})
    assert options.cluster == Cluster(workers=2, worker_timeout=9)
    assert (options.retry, options.time_limit) == (True, 5)
    assert file.run_options({"dashboard": False}).cluster.jobqueue.cores == 4
    job = file.job("other.zarr", max_iter=7)
    assert (job.out, job.settings.max_iter) == ("other.zarr", 7)


def test_the_output_must_be_given_somewhere(read):
    with pytest.raises(InputError, match=r"output = .* or give -o"):
        read('[pairwise]\ninput = "in"').job()
