import json
import pickle
import sys

import pytest

import ovsjax as ovs
from ovsjax.simulators.command import Command
from ovsjax.simulators.outcome import attempt

QUESTION = ({"size": 3}, {"mode": "a b; echo $HOME {size}"}, {"demand": 1.5})


def python(code, *arguments, folder="."):
    return Command([sys.executable, "-S", "-c", code, *arguments], folder)


def test_values_arrive_on_standard_input_and_as_whole_arguments(tmp_path):
    code = (
        "import json, sys\n"
        "json.dump([json.load(sys.stdin), sys.argv[1:]], open('seen.json', 'w'))\n"
        "print('log line\\n' * 20000, ' -2.5e1 \\r\\n')"
    )
    command = python(code, "{mode}", "-n={size}/{demand}", "{other}", folder=tmp_path)
    assert pickle.loads(pickle.dumps(command))(*QUESTION) == -25
    request, arguments = json.loads((tmp_path / "seen.json").read_text())
    assert request == dict(zip(["x", "y", "xi"], QUESTION, strict=True))
    assert arguments == ["a b; echo $HOME {size}", "-n=3/1.5", "{other}"]


@pytest.mark.parametrize(
    ("command", "parts"),
    [
        (python("print(1); raise SystemExit('no licence')"), ["status 1", "no licence"]),
        (python("print(1); print('done')"), ["'done', is not a number"]),
        (python("pass"), ["printed nothing"]),
        (python("print('nan')"), ["returned nan"]),
        (Command(["./no-such-program"]), ["cannot start './no-such-program'"]),
    ],
)
def test_a_failure_says_what_the_program_did(command, parts):
    outcome = attempt(command, QUESTION)
    assert outcome.cost is None
    assert all(part in outcome.reason for part in parts)


@pytest.mark.parametrize("argv", ["python simulate.py", [], ["python", 3]])
def test_a_command_is_a_list_of_strings(argv):
    with pytest.raises(ovs.OvsError, match="list of strings"):
        Command(argv)
