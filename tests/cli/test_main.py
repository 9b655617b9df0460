"""What all commands share."""

import json
import os
import sys
from types import SimpleNamespace

import click.core
import numpy as np
import pytest

from tests.support.processes import printed_by
from xlreduce.cli import main


def test_on_windows_a_name_with_brackets_is_no_wildcard(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savez("plant[1].npz", A=-7, B=1, C=1)
    np.savez("plant1.npz", A=-3, B=1, C=1)
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["xlreduce", "export", "plant[1].npz"])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert "'A': [[-7.0]]" in capsys.readouterr().out


def test_without_formualizer_only_the_workbook_commands_stop(tmp_path):
    np.savez(tmp_path / "lag.npz", A=-7, B=1, C=1)
    printed = printed_by(f"""
        import json, os, sys
        sys.modules["formualizer"] = None
        from click.testing import CliRunner
        from xlreduce import FUNCTIONS
        from xlreduce.cli import main
        import xlreduce.hosts.calc.worker, xlreduce.hosts.excel

        os.chdir({str(tmp_path)!r})
        open("book.xlsx", "w").write("x")
        commands = "export lag.npz", "recalc book.xlsx", "eval 1"
        runs = [CliRunner().invoke(main, c.split()) for c in (*commands, "study 1/s -o new.xlsx")]
        cancelled = FUNCTIONS["MINREAL"]("2s/s^2")
        print(json.dumps([cancelled, *((run.exit_code, run.stderr) for run in runs)]))
    """)
    cancelled, exported, *stopped = json.loads(printed)
    assert (cancelled, exported[0]) == ("{'num': [2.0], 'den': [1.0, 0.0]}", 0)
    for status, message in stopped:
        (line,) = message.splitlines()
        assert status == 1 and "formualizer" in line
