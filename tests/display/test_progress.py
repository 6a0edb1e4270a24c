import pytest

from marginalrisk.display import progress


def said(monkeypatch, capsys, seconds_each, setting=None):
    """What is printed by a run of 100 steps on a made-up clock, and after which step."""
    now, printed = [0.0], []
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    with progress.reporting(setting, 100, "Resampling", "Try less.") as advance:
        now[0] += 500
        for done in range(1, 101):
            now[0] += seconds_each
            advance(done)
            if text := capsys.readouterr().err:
                printed.append((done, text))
    return printed


def test_a_run_of_minutes_says_so_once_at_its_start(monkeypatch, capsys):
    expected = "Resampling will take about 10 minutes. Try less.\n"
    assert said(monkeypatch, capsys, 6) == [(2, expected)]


@pytest.mark.parametrize(("seconds_each", "setting"), [(1, None), (6, False), (6, max)])
def test_a_short_or_silenced_run_says_nothing(monkeypatch, capsys, seconds_each, setting):
    assert said(monkeypatch, capsys, seconds_each, setting) == []
