"""What an operator's commands change, and the record that they leave."""

import pytest

from controller.scan import adjustments
from controller.scan.commands import LONGEST_NAME, LONGEST_NOTE
from hal.errors import BadInput, Refused


@pytest.fixture
def chamber(mock_rig):
    rig = mock_rig("co2-chamber", {"hold.duration": "5 h"}, twin=True)
    rig.advance("2 s")
    return rig


def last(rig, kind):
    event = [event for event in rig.events if event.kind == kind][-1]
    assert event.elapsed == rig._scan.snapshot.time
    return event.name, event.message, event.data


def end_the_run(rig):
    rig.command("stop")
    rig.until(lambda: rig.ending, within="1 min")
    rig.advance("2 s")


def settings(rig):
    return rig._scan.rig.sections["hold"]


def test_a_command_is_logged_with_its_source_whether_it_is_obeyed_or_refused(bench):
    bench.advance("2 s")
    said = bench.command("safe")
    assert last(bench, "command") == ("safe", said, {"source": "test", "ok": True})
    with pytest.raises(Refused) as refusal:
        bench.command("manual", output="valve", value="on")
    assert last(bench, "command") == ("manual", f"Refused: {refusal.value}", {"source": "test", "ok": False})


def test_a_note_is_kept_with_its_source(bench):
    bench.command("note", text=" Grips retightened ")
    assert last(bench, "note") == ("operator", "Grips retightened", {"source": "test"})
    bench.command("note", text="n" * LONGEST_NOTE)
    assert len(last(bench, "note")[1]) == LONGEST_NOTE


@pytest.mark.parametrize(
    ("command", "args", "words"),
    [
        ("strat", {}, "'strat' is not a command. Did you mean 'start'"),
        ("start", {"procedure": "hodl"}, "no procedure 'hodl'. Did you mean 'hold'"),
        ("start", {"specimen": "s" * (LONGEST_NAME + 1)}, "specimen: is over the limit"),
        ("start", {"operator": "o" * (LONGEST_NAME + 1)}, "operator: is over the limit"),
        ("start", {"cycles": "500.000"}, "hold.cycles: "),
        ("note", {"text": " "}, "text: is empty"),
        ("note", {"text": "n" * (LONGEST_NOTE + 1)}, "text: is over the limit"),
        ("set", {"key": "band", "value": "9 K"}, "'band' cannot be changed while the service runs"),
        ("manual", {"output": "solenod", "value": "on"}, "no output named 'solenod'. Did you mean 'solenoid'"),
    ],
)
def test_a_bad_command_names_its_fault_and_changes_nothing(chamber, command, args, words):
    before = settings(chamber)
    with pytest.raises(BadInput, match=words):
        chamber.command(command, **args)
    chamber.advance("1 s")
    assert (chamber.state, settings(chamber)) == ("idle", before)


def test_a_start_records_its_specimen_and_everything_that_differs_from_the_rig_file(chamber):
    chamber.command("set", key="setpoint", value="-30 degC")
    said = chamber.command("start", specimen=" A7 ", operator="night shift", duration="2 h")
    assert said == "Started hold, with hold.duration = 2 h, with hold.setpoint = -30 degC as set earlier"
    details = {"hold.setpoint": "-30 degC", "hold.duration": "2 h", "specimen": "A7", "operator": "night shift"}
    assert last(chamber, "start") == ("hold", "The hold procedure began", details)
    assert chamber.state == "starting"


@pytest.mark.parametrize(("typed", "seconds"), [("2 h", 7200), ("None", 0)])
def test_an_end_condition_is_for_one_run_but_a_setpoint_stays(chamber, typed, seconds):
    chamber.command("start", setpoint="-30 degC", duration=typed)
    assert (settings(chamber).duration or 0) == seconds
    end_the_run(chamber)
    chamber.command("start")
    assert (settings(chamber).duration, settings(chamber).setpoint) == pytest.approx((5 * 3600, 243.15))


def test_a_key_that_the_rig_lacks_cannot_be_set_again_from_a_checkpoint(chamber):
    for key in ("hold.gone", "gone.setpoint"):
        with pytest.raises(BadInput, match=f"{key}: is not a key of this rig"):
            adjustments.change(chamber._scan, {key: 1})
