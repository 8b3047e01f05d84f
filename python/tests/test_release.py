"""Programs and pickles of each release keep working. Additions pass."""

import json
from itertools import takewhile

import numpy as np
import pytest
import release

import fadi

each_release = pytest.mark.parametrize(
    "folder", sorted(release.RELEASES.glob("*/python")), ids=lambda folder: folder.parent.name
)

COMMAND_ONLY = ("--output", "--config", "--json", "--quiet", "--verbose", "--log-format")


def accepts(current, recorded):
    """Whether every call that fits the recorded parameters still fits, with the same meaning."""
    positional = list(takewhile(lambda word: not word.startswith("*"), recorded))
    # `test_every_flag_is_a_keyword` checks what `**options` takes.
    named = {word for word in recorded if not word.startswith("*")}
    added = {word for word in current if not word.startswith("*")} - named
    return (
        current[: len(positional)] == positional
        and named <= set(current)
        and all("=" in word for word in added)
    )


def test_only_compatible_parameters_are_accepted():
    recorded = ["source", "k=None", "*", "seed=0"]
    assert accepts(["source", "k=None", "more=1", "*", "last=2", "seed=0"], recorded)
    assert not accepts(["source", "*", "k=None", "seed=0"], recorded)
    assert not accepts(["source", "k=None", "*", "seed=1"], recorded)
    assert not accepts(["source", "k=None", "*", "seed=0", "required"], recorded)


@each_release
def test_every_name_keeps_its_parameters(folder):
    current = release.names()
    for name, recorded in json.loads((folder / "names.json").read_text()).items():
        assert name in current
        assert recorded is None or accepts(current[name], recorded), (name, current[name])


@each_release
def test_every_flag_is_a_keyword(folder, tmp_path, monkeypatch):
    """The input is absent, so each call fails, but not for the option's name or value."""
    monkeypatch.chdir(tmp_path)
    jobs = {
        "fit": lambda **options: fadi.fit("absent", **options),
        "project": lambda **options: fadi.project("weights", "absent", "output", **options),
    }

    def refusal(command, name, value):
        with pytest.raises(fadi.FadiError) as raised:
            jobs[command](**{name: value})
        return str(raised.value)

    assert "no option" in refusal("fit", "zzz", 1)
    for line in (folder.parent / "flags.txt").read_text().splitlines()[1:]:
        spellings, values, _, commands = (column.split(",") for column in line.split())
        if spellings[0] in COMMAND_ONLY:
            continue
        if values == ["-"]:
            values = [True, False]
            # The opposite of a switch that is off by default is the value `False`.
            spellings = spellings[:-1] if spellings[-1].startswith("--no-") else spellings
        for command in jobs.keys() & commands:
            for name in (spelling.lstrip("-").replace("-", "_") for spelling in spellings):
                for value in values:
                    message = refusal(command, name, value)
                    assert "no option" not in message, (command, name)
                    if len(values) > 1:
                        as_unknown = refusal(command, name, "zzz").replace("zzz", str(value))
                        assert message != as_unknown, (command, name)


@each_release
def test_results_errors_and_stored_objects(folder):
    current = release.results(folder)
    for name, recorded in json.loads((folder / "results.json").read_text()).items():
        found = current[name]
        if not isinstance(recorded, dict):
            assert found == recorded, name
        elif "keys" in recorded:
            assert set(found["keys"]) >= set(recorded["keys"]), name
        else:
            assert found["type"] == recorded["type"], name
            bound = 1e-4 * np.abs(recorded["digest"]).max() + 1e-9
            assert found["digest"] == pytest.approx(recorded["digest"], abs=bound), name
