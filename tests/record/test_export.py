import os
import subprocess
import sys

import pytest

from controller.record import store
from tests.record.story import CHANNELS, NOON, Story, a_session, rows, summary


@pytest.fixture
def two_runs(tmp_path):
    with Story(tmp_path) as story:
        story.samples(3, chamber=293.15)
        story.begin_hold()
        story.samples(4, chamber=218.25, machine_permit=1.0, load_cycles=20_000_001.0, co2_used=0.5)
        story.skip(0.5)
        story.event("state", "done")
        story.event("end", "specimen-break", "The specimen broke")
        story.skip(-0.5)
        story.samples(200, machine_permit=0.0)
        story.begin_hold()
        story.samples(1, chamber=None)
    return tmp_path


def test_a_run_has_the_agreed_columns_in_si_and_ends_on_its_last_state(two_runs, cli):
    lines = cli("export", "--data", two_runs, "--run", 1).stdout.splitlines()
    assert lines[0] == "time_s,state,chamber_K,specimen_K,machine_permit,setpoint_K,load_cycles,co2_used_kg,time_utc"
    assert lines[2] == "2.0,hold,218.25,,1,218.15,20000001,0.5,2025-06-15T15:10:05.000Z"
    assert [line.split(",")[1] for line in lines[1:]] == ["idle", "hold", "hold", "hold", "hold", "done"]


def test_the_latest_run_is_the_default_and_a_bad_reading_is_empty(two_runs, cli):
    assert [row["chamber_K"] for row in rows(cli("export", "--data", two_runs))] == ["218.25", ""]
    assert len(rows(cli("export", "--data", two_runs, "--all"))) == 210


def test_the_list_shows_a_run_that_never_got_its_end(two_runs, cli):
    listed = summary(cli("export", "--data", two_runs, "--list", "--json"))["runs"]
    assert [(run["ending"], run["duration_s"]) for run in listed] == [("specimen-break", 5.5), ("unfinished", 2)]
    assert "The specimen broke" in cli("export", "--data", two_runs, "--list").stdout


def test_a_file_that_is_replaced_is_kept_and_an_unfinished_run_is_warned_of(two_runs, cli):
    (page := two_runs / "report.html").write_text("signed by the customer")
    said = cli("report", "--data", two_runs, "-o", page).stderr
    assert (two_runs / "report.html.bak").read_text() == "signed by the customer"
    assert "Unfinished" in page.read_text()
    assert "report.html.bak" in said
    assert "Run 2 has no end yet" in said


def test_with_no_run_everything_comes_out_on_one_axis_whatever_the_channels_and_the_clock(tmp_path, cli):
    with Story(tmp_path, a_session({"chamber": CHANNELS["chamber"]})) as story:
        story.samples(2)
    with Story(tmp_path, time=NOON + 100) as story:
        story.samples(2, specimen=250.0)
    with Story(tmp_path, time=NOON - 9000) as story:
        story.samples(1)
    table = rows(cli("export", "--data", tmp_path))
    assert [(float(row["time_s"]), row["specimen_K"]) for row in table] == [
        (0, ""),
        (1, ""),
        (100, "250"),
        (101, "250"),
        (102, ""),
    ]


def test_a_run_that_was_forgotten_does_not_swallow_the_next_session(tmp_path, cli):
    killed = Story(tmp_path)
    killed.begin_hold()
    killed.samples(4)
    killed.kill()
    with Story(tmp_path) as story:
        story.event("note", "later")
        story.samples(50)
    assert len(rows(cli("export", "--data", tmp_path))) == 5
    assert len(rows(cli("export", "--data", tmp_path, "--events"))) == 2


def test_it_reads_while_the_service_writes(tmp_path, cli):
    with Story(tmp_path) as story:
        story.begin_hold()
        for expected in (11, 21):
            story.samples(10)
            assert len(rows(cli("export", "--data", tmp_path))) == expected


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t=1", "\r\n=1", "  =1", 'a;"=1', 'a",=1'])
def test_what_users_type_stays_text_in_a_spreadsheet(tmp_path, cli, text):
    with Story(tmp_path) as story:
        story.event("command", text, text, value=text)
    result = cli("export", "--data", tmp_path, "--events")
    (row,) = rows(result)
    for cell in [*row.values(), *result.stdout.split(";")]:
        assert not cell.lstrip(' "').startswith(("=", "+", "-", "@", "\t", "\r"))
    assert row["message"].replace("'", "").strip() == text.strip()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--run", 3], "runs 1 to 2"),
        (["--run", 0], "runs 1 to 2"),
        (["--run", 1, "--all"], "Give one of"),
        (["--json"], "Add -o FILE"),
        (["-o", "nowhere/run.csv"], "Check the folder"),
        (["-o", store.FILE_NAME], "would be lost"),
        (["--data", "nowhere"], "no such folder"),
    ],
)
def test_bad_input_is_explained_and_harms_nothing(two_runs, cli, monkeypatch, arguments, words):
    monkeypatch.chdir(two_runs)
    result = cli("export", "--data", two_runs, *arguments)
    assert (result.exit_code, words in result.stderr) == (2, True)
    assert len(rows(cli("export", "--data", two_runs))) == 2


def test_an_empty_folder_and_a_spoilt_file_fail_in_words(tmp_path, cli):
    assert "There are no records" in cli("export", "--data", tmp_path).stderr
    (tmp_path / store.FILE_NAME).write_text("not a database" * 99)
    result = cli("export", "--data", tmp_path)
    assert (result.exit_code, "damaged" in result.stderr) == (1, True)


def test_a_pipe_that_closes_early_is_no_error(two_runs):
    closed, pipe = os.pipe()
    os.close(closed)
    command = [sys.executable, "-m", "controller.cli", "export", "--all", "--data", two_runs]
    result = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE, check=False)
    os.close(pipe)
    assert (result.returncode, result.stderr) == (0, b"")
