"""Bags of ros2_control, of older distributions and of simulations."""

import sqlite3

import numpy as np
import pytest
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from signals import T, force, loaded, position

from lpvff.runtime import InputError

STORE = get_typestore(Stores.ROS2_HUMBLE)
STORE.register(
    get_types_from_msg("string[] interface_names\nfloat64[] values", "control_msgs/msg/InterfaceValue")
    | get_types_from_msg(
        "std_msgs/Header header\nstring[] joint_names\ncontrol_msgs/InterfaceValue[] interface_values",
        "control_msgs/msg/DynamicJointState",
    )
)
EPOCH = 1_700_000_000


def message(kind, *fields):
    package, name = kind.split("/")
    return STORE.types[f"{package}/msg/{name}"](*fields)


def stamp(t, start):
    return message("builtin_interfaces/Time", *divmod(start * 10**9 + round(t * 1e9), 10**9))


def header(t, start=EPOCH):
    return message("std_msgs/Header", stamp(t, start), "")


def joint_state(t, start=EPOCH):
    fields = np.array([position(t)]), np.zeros(0), np.array([force(t)])
    return message("sensor_msgs/JointState", header(t, start), ["a"], *fields)


def bag(path, topics, recorded=T, storage=StoragePlugin.MCAP):
    with Writer(path, version=9, storage_plugin=storage) as writer:
        kinds = {name: make(0).__msgtype__ for name, make in topics.items()}
        connections = {name: writer.add_connection(name, kind, typestore=STORE) for name, kind in kinds.items()}
        for t, time in zip(T, recorded, strict=True):
            for name, make in topics.items():
                writer.write(
                    connections[name], EPOCH * 10**9 + round(time * 1e9), STORE.serialize_cdr(make(t), kinds[name])
                )
    return path


def assert_is_the_log(logs):
    (experiment,) = logs.experiments
    assert logs.sample_time == pytest.approx(1e-3)
    np.testing.assert_allclose([experiment.u, experiment.y], [force(T), position(T)], atol=1e-5)


@pytest.mark.parametrize(
    "names",
    [("b/effort", "b/position"), ("interface_values[1]/values[0]", "interface_values[1]/values[1]")],
)
def test_the_values_of_a_dynamic_joint_state_go_by_interface(names, tmp_path):
    def state(t):
        other = message("control_msgs/InterfaceValue", ["position", "effort"], np.array([7.0, 9.0]))
        own = message("control_msgs/InterfaceValue", ["effort", "position"], np.array([force(t), position(t)]))
        return message("control_msgs/DynamicJointState", header(t), ["a", "b"], [other, own])

    path = bag(tmp_path / "bag", {"/states": state})
    assert_is_the_log(loaded(path, input=f"/states/{names[0]}", output=f"/states/{names[1]}"))
    with pytest.raises(InputError, match="no column"):
        loaded(path, input="/states/interface_values[1]/a/values", output=f"/states/{names[1]}")


def test_a_topic_that_cannot_be_decoded_spoils_no_other(tmp_path):
    """Humble's bags hold no definitions, and Range has gained a field since."""
    topics = {"/joints": joint_state, "/sonar": lambda t: message("sensor_msgs/Range", header(t), 0, 1.0, 0.0, 2.0, t)}
    (path,) = bag(tmp_path / "bag", topics, storage=StoragePlugin.SQLITE3).glob("*.db3")
    with sqlite3.connect(path) as database:
        database.execute("DELETE FROM message_definitions")
    assert_is_the_log(loaded(path, input="/joints/a/effort", output="/joints/a/position"))
    with pytest.raises(InputError, match=r"does not define the types of .*/sonar"):
        loaded(path, input="/joints/a/effort", output="/sonar/range")


@pytest.mark.parametrize("output", ["/joints/a/position", "/y/data"])
def test_unstamped_topics_follow_the_clock_of_a_simulation(output, tmp_path):
    topics = {
        "/clock": lambda t: message("rosgraph_msgs/Clock", stamp(t, 5)),
        "/u": lambda t: message("std_msgs/Float64", force(t)),
        "/y": lambda t: message("std_msgs/Float64", position(t)),
    }
    if "joints" in output:
        topics = {"/u": topics["/u"], "/joints": lambda t: joint_state(t, 5)}
    path = bag(tmp_path / "bag", topics, recorded=T / 0.98 + 0.05 * T**2)
    assert_is_the_log(loaded(path, input="/u/data", output=output))
