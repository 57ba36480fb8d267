"""Runs on our own simulator, served on the loopback address with encryption on.

The served plant moves by one sample for each request, and not by the clock, so a busy computer changes no number.
"""

import os
import signal
import subprocess
import sys
import time
import warnings
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from asyncua import ua
from asyncua.common.callback import CallbackType
from cryptography.x509.oid import ExtendedKeyUsageOID

import loopwright
from loopwright.base.errors import RunError, UserError
from loopwright.schema.rig import PASSWORD
from loopwright.simulation.rig.opcua import OpcUa
from loopwright.simulation.rig.security import self_signed
from loopwright.simulation.rig.server import NAMESPACE, RigServer, SimulatedRig
from support import ROOT, config_of, run

pytestmark = pytest.mark.slow

SECRET = "tr0ub4dor"
WRITE = "plant.rig.write=true"
STEP = ("scenario=steady", "scenario.setpoints.h1={at:10,offset:1}")
TEN = ("controller=pid", *STEP, "scenario.duration=10 samples")


class SteppedServer(RigServer):
    """`spoiled` changes a published value, by sample and name."""

    def __init__(self, keys):
        super().__init__(0, keys, "operator")
        self.keys, self.spoiled, self.written = keys, {}, []
        self.server.subscribe_server_callback(CallbackType.PostWrite, self._after_write)

    async def _after_write(self, event, _):
        if event.is_external:
            self.written.append((await self.inputs()).tolist())
            await self.step()

    def data_value(self, name, value):
        data = super().data_value(name, value)
        return ua.DataValue(
            **{"Value": data.Value, "StatusCode": data.StatusCode, "SourceTimestamp": data.SourceTimestamp}
            | self.spoiled.get((self.rig.sample, name), {})
        )

    def reset(self, *keys):
        self.spoiled, self.written = {}, []
        self.serve(SimulatedRig(config_of("scenario=steady", "scenario.duration=100000 samples", *keys)))

    def set(self, name, value):
        self.background.run(self.nodes[name].write_value(value))

    @property
    def words(self):
        rig = {"url": self.url, "user": "operator", "speed": 1e6, "timeout": 120, "max_age": 3600}
        rig["server_certificate.file"] = self.keys / "server.der"
        return ["plant=qtank_rig", "figures=false", *(f"plant.rig.{key}={value}" for key, value in rig.items())]

    def run(self, *keys, **more):
        with warnings.catch_warnings(action="ignore"):
            return loopwright.run(*self.words, *keys, config_dir=ROOT / "examples", **more)


@pytest.fixture(scope="module")
def listening(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(PASSWORD, SECRET)
        server = SteppedServer(tmp_path_factory.mktemp("keys"))
        server.reset()
        server.start()
        yield server
        server.close()


@pytest.fixture
def server(listening):
    listening.reset()
    return listening


def before_reads(monkeypatch, actions):
    """Do something just before the run reads the samples that `actions` names."""
    read = OpcUa.read

    def acting(device, seconds):
        actions.get(round(seconds / 5), lambda: None)()
        return read(device, seconds)

    monkeypatch.setattr(OpcUa, "read", acting)


def said(result, code):
    return " ".join(warning.message for warning in result.warnings if warning.code == code)


@pytest.mark.parametrize("controller", ["pid", "lmpc"])
def test_the_served_tank_gives_the_simulated_scores_and_ends_safe(server, controller, tmp_path):
    keys = (f"controller={controller}", *STEP, "scenario.duration=150")
    result, native = server.run(*keys, WRITE, folder=tmp_path / "a"), run(*keys)
    for score in ("NISE", "NISdU"):
        assert result.metrics[score] == pytest.approx(native.metrics[score], rel=1e-6)
    assert server.written == [*result.trajectory[["v1", "v2"]].to_numpy().tolist(), [0, 0]]
    assert result.metrics["overruns"] == 29 and "29 of 30 samples came late" in said(result, "rig_overruns")
    assert not any(SECRET.encode() in path.read_bytes() for path in (tmp_path / "a").iterdir())


def test_by_default_nothing_is_written_or_scored_and_the_estimator_is_told_the_real_inputs(server, monkeypatch):
    def step():
        server.background.run(server.step())

    server.set("v1", 4.0)
    before_reads(monkeypatch, dict.fromkeys(range(1, 30), step))
    result = server.run("controller=lmpc", "estimator=ekf", "scenario=steady", "scenario.duration=150")
    rows = result.trajectory
    assert result.complete and server.written == [] and (rows["v1"] == 4).all() and rows["v1_cmd"].iloc[-1] < 3.9
    assert (
        np.isnan(result.metrics["NISE"])
        and "NO SCORES: the controller did not act" in str(result)
        and result.steps.empty
    )
    # Only pump 1 feeds tank 4, which has no sensor.
    true = run("controller=open_loop", "scenario=steady", "scenario.duration=150", "scenario.inputs.v1={to:4}")
    np.testing.assert_allclose(rows["h4_est"], true.trajectory["h4"], atol=1e-3)


def test_a_measured_disturbance_is_read_and_an_input_without_a_node_gets_a_warning(server):
    measured = "plant.disturbances.d1.measured=true"
    server.reset(measured, "scenario.disturbances.d1={to:0.5}")
    result = server.run(*TEN, measured, "controller=lmpc", "plant.rig.nodes.d1='ns=2;s=d1'", "~plant.rig.nodes.v2")
    rows = result.trajectory
    assert (rows["d1"] == 0.5).all() and rows[["d2", "v2"]].isna().all(axis=None) and not result.metrics["failures"]
    assert "no node for v2" in said(result, "rig_inputs_unknown") and said(result, "rig_read_only")


def test_repeating_a_saved_run_writes_nothing_unless_asked_again(server, tmp_path):
    server.run(*TEN, WRITE, folder=tmp_path / "a")
    server.reset()
    with warnings.catch_warnings(action="ignore"):
        assert not loopwright.run(start_from=tmp_path / "a").record["rig"]["wrote"] and server.written == []
        assert loopwright.run(WRITE, start_from=tmp_path / "a").record["rig"]["wrote"] and len(server.written) == 11


def test_the_first_move_starts_from_where_the_input_really_is(server):
    server.set("v1", 5.0)
    result = server.run(*TEN, WRITE, "plant.inputs.v1.max_move=0.1")
    assert abs(server.written[0][0] - 5) <= 0.1 + 1e-12 and result.record["initial_input"]["v1"] == 5


def test_bad_uncertain_stale_and_nan_readings_are_missing_samples(server):
    server.spoiled = {
        (3, "h1"): {"StatusCode": ua.StatusCode(ua.StatusCodes.BadSensorFailure)},
        (5, "h1"): {"StatusCode": ua.StatusCode(ua.StatusCodes.UncertainLastUsableValue), "Value": ua.Variant(99.0)},
        (6, "h1"): {"SourceTimestamp": datetime.now(UTC) - timedelta(hours=2), "Value": ua.Variant(99.0)},
        (8, "h1"): {"Value": ua.Variant(float("nan"))},
    }
    result = server.run(*TEN, WRITE)
    rows = result.trajectory
    assert rows.index[rows["h1_meas"].isna()].tolist() == [3, 5, 6, 8] and rows["h2_meas"].notna().all()
    assert rows["h1"].equals(rows["h1_meas"].ffill())
    assert "4 of 10 samples (the first at 15 s, h1: BadSensorFailure)" in said(result, "rig_missing")


def test_a_sensor_that_stays_bad_ends_the_run_safe_and_one_that_starts_bad_prevents_it(server):
    server.reset("scenario.corruption.h2={at:15,missing:true}")
    result = server.run(*TEN, WRITE, "plant.rig.max_gap=10")
    assert (result.outcome, len(result.trajectory), server.written[-1]) == ("plant_fault", 5, [0, 0])
    server.written.clear()
    with pytest.raises(RunError, match="no good reading of h2"):
        server.run(*TEN, WRITE)
    assert server.written == []


def test_an_input_that_something_else_overwrites_gets_a_warning(server, monkeypatch):
    before_reads(monkeypatch, {4: lambda: server.set("v2", 1.0)})
    assert "1 of 10 samples (the first at 15 s, v2 was set to" in said(server.run(*TEN, WRITE), "rig_not_followed")


def test_the_run_goes_on_through_a_restart_of_the_server(server, monkeypatch):
    before_reads(monkeypatch, {10: server.stop, 14: server.start})
    result = server.run("controller=pid", *STEP, "scenario.duration=600", WRITE)
    rows = result.trajectory
    assert result.complete and rows.index[rows["h1_meas"].isna()].tolist() == [10, 11, 12, 13]
    assert rows["h1"].iloc[-1] == pytest.approx(rows["h1_sp"].iloc[-1], abs=0.02)
    assert said(result, "rig_not_followed") and server.written[-1] == [0, 0]


def test_safe_values_are_tried_until_the_server_is_back_and_a_second_ctrl_c_does_not_stop_that(server, monkeypatch):
    write, tries = OpcUa.write, []

    def writing(device, values):
        if not any(values.values()):
            tries.append(values)
            if len(tries) == 2:
                raise KeyboardInterrupt
            {1: server.stop, 3: server.start}.get(len(tries), lambda: None)()
        return write(device, values)

    monkeypatch.setattr(OpcUa, "write", writing)
    assert server.run(*TEN, WRITE, "plant.rig.safe_timeout=600").complete and server.written[-1] == [0, 0]


def test_a_failure_to_write_the_safe_values_is_loud(server, monkeypatch, capsys):
    before_reads(monkeypatch, {10: server.stop})
    try:
        result = server.run(*TEN, WRITE, "plant.rig.safe_timeout=0")
    finally:
        server.start()
    assert (result.outcome, len(result.trajectory)) == ("error", 10)
    for text in (result.message, said(result, "rig_not_safe"), capsys.readouterr().err):
        assert "THE RIG IS NOT SAFE: v1 = 0, v2 = 0 could not be written" in text


def test_an_error_that_nobody_expects_still_leaves_the_rig_safe(server, monkeypatch):
    before_reads(monkeypatch, {3: lambda: 1 / 0})
    with pytest.raises(ZeroDivisionError):
        server.run(*TEN, WRITE)
    assert (len(server.written), server.written[-1]) == (4, [0, 0])


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send these to one process")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_tank_is_held_at_its_setpoint_and_gets_its_safe_values_after_a_signal(server, tmp_path, number):
    server.reset("scenario.disturbances.d1={to:0.5}")
    words = ["--config-dir", str(ROOT / "examples"), *server.words, "controller=pid", *STEP, WRITE, "hydra.run.dir=a"]
    command = [sys.executable, "-P", "-m", "loopwright", *words, "scenario.duration=90000 samples"]
    process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True)
    try:
        while len(server.written) < 200 and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(number)
        errors = process.communicate(timeout=600)[1]
    finally:
        process.kill()
    assert process.returncode == 128 + number and "Traceback" not in errors, errors
    assert server.written[-1] == [0, 0] and min(server.written[-2]) >= 1
    last = loopwright.load(tmp_path / "a").trajectory.iloc[-1]
    assert [last["h1"], last["h2"]] == pytest.approx([last["h1_sp"], last["h2_sp"]], abs=0.01)


def test_an_unknown_certificate_is_refused_unless_the_user_says_otherwise(server, tmp_path):
    for name, content in zip("ck", self_signed("urn:other", ExtendedKeyUsageOID.CLIENT_AUTH), strict=True):
        (tmp_path / name).write_bytes(content)
    for key in ("plant.rig.server_certificate=null", f"plant.rig.server_certificate.file={tmp_path / 'c'}"):
        with pytest.raises(UserError, match=r"shows an unknown certificate, with the SHA-256 [0-9a-f]{64}"):
            server.run(*TEN, key)
    own = (f"plant.rig.certificate.file={tmp_path / 'c'}", f"plant.rig.private_key.file={tmp_path / 'k'}")
    assert server.run(*TEN, "plant.rig.server_certificate=null", "plant.rig.trust_any_server=true", *own).complete
    with pytest.raises(RunError, match="cannot connect"):
        server.run(*TEN, "plant.rig.server_certificate=null", "plant.rig.user=null", "plant.rig.encrypt=false")


@pytest.mark.parametrize("password, words", [("wrong", "refuses the user"), ("", f"Set {PASSWORD}")])
def test_the_password_comes_from_the_environment(server, monkeypatch, password, words):
    monkeypatch.setenv(PASSWORD, password)
    with pytest.raises(UserError, match=words):
        server.run(*TEN)


@pytest.mark.parametrize(
    "key, words",
    [
        ("plant.rig.nodes.h1='ns=2;s=h9'", "the server has no variable ns=2;s=h9"),
        ("plant.rig.nodes.h1=h1", "should be a node's id"),
        ("plant.rig.nodes.h1='nsu=urn:none;s=h1'", "has no namespace urn:none"),
        ("plant.rig.nodes.v1='ns=2;s=h1'", "may not be written"),
    ],
)
def test_a_wrong_node_is_refused_before_anything_is_written(server, key, words):
    with pytest.raises(UserError, match=words):
        server.run(*TEN, WRITE, key)
    assert server.written == []


def test_a_node_is_written_in_its_own_type_and_scale(server):
    async def add():
        node = await server.server.nodes.objects.add_variable("ns=2;s=raw", "2:raw", 3000, ua.VariantType.Int16)
        await node.set_writable()
        return node

    node = server.background.run(add())
    link = f"plant.rig.nodes.v1={{name:'nsu={NAMESPACE};s=raw',scale:0.001}}"
    result = server.run(*TEN, WRITE, link, "plant.rig.safe.v1=1.2344")
    assert server.background.run(node.read_value()) == 1234 and not said(result, "rig_not_followed")


def test_the_guides_server_goes_by_the_clock_and_needs_no_encryption_if_it_has_no_keys(tmp_path):
    words = ["--port", "0", "--speed", "100", "plant=qtank", "scenario.initial_state.h1=15"]
    command = [sys.executable, "-P", "-m", "loopwright.simulation.rig.server", *words]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().split()[3].rstrip(",")
            rig = {"url": url, "encrypt": False, "speed": 100, "timeout": 120, "max_age": 3600}
            level = 15
            while level == 15:
                with pytest.warns(UserWarning):
                    result = loopwright.run(*TEN, {"plant.rig": rig}, plant="qtank_rig", config_dir=ROOT / "examples")
                level = result.trajectory["h1"].iloc[-1]
        finally:
            process.kill()
    assert url.startswith("opc.tcp://127.0.0.1:") and 12.5 < level < 15
