"""The logic of the Windows code, against a stand-in for the system. .ci/platforms runs it too."""

import ctypes
import os
import subprocess
import sys
from unittest import mock

import pytest

from fastrel.models import _faults, _processes, _windows_job, _worker

JOB = 2**40  # too wide for a C int


@pytest.fixture
def kernel(monkeypatch):
    kernel = mock.Mock(**{f"{verb}JobObjectW.return_value": JOB for verb in ("Create", "Open")})
    for name in ("SetInformationJobObject", "AssignProcessToJobObject", "CloseHandle"):
        getattr(kernel, name).return_value = 1
    monkeypatch.setattr(_windows_job, "_kernel32", lambda: kernel)
    monkeypatch.setattr(ctypes, "get_last_error", lambda: 5, raising=False)
    monkeypatch.setattr(ctypes, "WinError", lambda code: OSError(code, "denied"), raising=False)
    monkeypatch.setattr(os, "set_handle_inheritable", kernel.inheritable, raising=False)
    monkeypatch.setattr(subprocess, "STARTUPINFO", dict, raising=False)
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
    monkeypatch.setattr(subprocess, "Popen", kernel.Popen)
    for module in (_processes, _worker):
        monkeypatch.setattr(module, "sys", mock.Mock(platform="win32", path=sys.path))
    return kernel


def closed(kernel):
    return [call.args[0].value for call in kernel.CloseHandle.call_args_list]


def test_the_owner_holds_a_job_that_kills_and_closes_it_once(kernel):
    child = _processes._Child()
    job, kind, limits, size = kernel.SetInformationJobObject.call_args.args
    assert (job.value, kind) == (JOB, 9)
    # The layout of winnt.h: LimitFlags follows two LARGE_INTEGERs.
    assert int.from_bytes(bytes(limits._obj)[16:20], sys.byteorder) == 0x2000
    assert size == 144 or ctypes.sizeof(ctypes.c_void_p) == 4
    (command,), options = kernel.Popen.call_args
    handles = options["startupinfo"]["lpAttributeList"]["handle_list"]
    channel, number = command[command.index("-c") + 2 :][:2]
    assert handles == [int(channel)] and closed(kernel) == []
    assert kernel.CreateJobObjectW.call_args == mock.call(None, f"fastrel-job-{number}")
    child.kill()
    child.end(kill=True)
    assert closed(kernel) == [JOB]


@pytest.mark.parametrize("step", ["Popen", "SetInformationJobObject"])
def test_a_failed_start_leaves_no_job(kernel, step):
    kernel.Popen.side_effect = OSError(5, "denied")
    getattr(kernel, step).return_value = 0
    with pytest.raises(OSError, match="denied"):
        _processes._Child()
    assert closed(kernel) == [JOB]


def test_a_worker_joins_the_job_and_keeps_no_handle_before_it_serves(kernel, monkeypatch):
    monkeypatch.setattr(_worker, "_to_owner", [])
    monkeypatch.setattr(_worker.connection, "PipeConnection", kernel.Pipe, raising=False)
    kernel.Pipe.return_value.recv.return_value = None
    _worker.main(7, 12)
    assert kernel.mock_calls[0] == mock.call.OpenJobObjectW(1, False, "fastrel-job-12")
    steps = [call[0] for call in kernel.mock_calls][1:5]
    assert steps == ["AssignProcessToJobObject", "CloseHandle", "inheritable", "Pipe"]
    assert closed(kernel) == [JOB]


def test_a_missing_library_is_the_machine_and_an_access_violation_is_the_run():
    assert _faults.is_machine_status(0xC0000135) and not _faults.is_machine_status(0xC0000005)
