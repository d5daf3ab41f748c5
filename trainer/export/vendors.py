"""Plain gains under the names that users type: those of WPILib, of LinuxCNC's pid and of CiA 402.

None of the three looks ahead, so the delay d goes into the higher gains by the series of e^(s d).
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from lpvff.runtime.axis import AxisModel
from lpvff.trainer.analysis.tuned_gains import advanced
from lpvff.trainer.search.gain_values import LINEAR
from lpvff.trainer.search.record import Record, Units

# By the kind of input: the object that the feedforward goes to, and its unit.
_OFFSETS = {
    "force": ("torque offset", "60B2h", "thousandths of the rated torque"),
    "velocity": ("velocity offset", "60B1h", "the drive's unit of velocity"),
    "position": ("position offset", "60B0h", "the drive's unit of position"),
}


def _on_differences(gains: Sequence[float], sample_time: float) -> list[float]:
    """Returns the gains for backward differences δ in place of derivatives, by s = −ln(1 − Ts δ) / Ts."""
    s = Polynomial([0, *(sample_time ** (order - 1) / order for order in range(1, len(gains)))])
    return list(np.pad(Polynomial(gains)(s).coef, (0, len(gains)))[: len(gains)].tolist())


def _wpilib(gains: Mapping[str, Any], linear: Sequence[float], position: str) -> dict[str, Any]:
    """Returns WPILib's gains in the unit of the `position`, and for an arm also in radians.

    kG is the constant of an elevator, or the amplitude of an arm's cosine.
    """
    unit = position or "unit of y"
    found = {"kS": gains["coulomb"], "kV": linear[1], "kA": linear[2], "kG": gains["offset"]}
    found |= {"units": {"kS": "V", "kV": f"V s/{unit}", "kA": f"V s²/{unit}", "kG": "V"}}
    if not (joint := gains.get("with_gravity")):
        return found
    per_radian = joint["period"] / math.tau
    found |= {"kG": joint["gravity"], "horizontal": joint["phase"] * per_radian}
    arm = {"kV": found["kV"] * per_radian, "kA": found["kA"] * per_radian, "horizontal": joint["phase"]}
    return found | {"arm_feedforward": {"kS": found["kS"], "kG": found["kG"]} | arm}


def pid_gains(gains: Mapping[str, Any], model: AxisModel) -> list[float]:
    """Returns FF0 to FF3 of LinuxCNC's pid, from the plain gains at their preview."""
    now = advanced([gains[name] for name in LINEAR], gains["preview"] * model.sample_time)
    of_pid = _on_differences(now[1:] if model.output_kind == "velocity" else now, model.sample_time)
    if model.commands_position:
        of_pid[0] += model.command_scale
    return of_pid[:4]


def vendor_gains(gains: Mapping[str, Any], model: AxisModel) -> dict[str, dict[str, Any]]:
    """Returns each set from the plain gains at their preview. A position command has no use for WPILib's volts."""
    sample_time, linear = model.sample_time, [gains[name] for name in LINEAR]
    ahead = gains["preview"] * sample_time
    now, of_pid = advanced(linear, ahead), pid_gains(gains, model)
    sets: dict[str, dict[str, Any]] = {
        "linuxcnc": {f"FF{order}": gain for order, gain in enumerate(of_pid)} | {"bias": gains["offset"]},
        "cia402": {"object": _OFFSETS[model.input_kind][1], **dict(zip(LINEAR[:3], now, strict=False))},
    }
    sets["cia402"] |= {"coulomb": gains["coulomb"], "offset": gains["offset"]}
    if model.play and (model.commands_position or model.play.sensor == "motor"):  # else the loop closes on the load
        sets["linuxcnc_joint"] = {"BACKLASH": model.play.distance}
    if not model.commands_position:  # WPILib allows for the hold of half a sample by itself
        physical = Record.of(model).physical
        hold = min(max(physical.delay if physical else 0.0, 0.0), sample_time / 2)
        sets["wpilib"] = _wpilib(gains, advanced(linear, ahead - hold), Units.of(model).position)
    return sets


def listed(gains: Mapping[str, Any], names: Sequence[str]) -> str:
    return ", ".join(f"{name} = {gains[name]:.6g}" for name in names)


def described(sets: Mapping[str, Mapping[str, Any]], model: AxisModel) -> Iterator[str]:
    """Yields a line for each set."""
    yield "For controllers that cannot look ahead:"
    if wpilib := sets.get("wpilib"):
        with_units = ", ".join(f"{name} = {wpilib[name]:.6g} {unit}" for name, unit in wpilib["units"].items())
        yield f"  WPILib, if u is in volts: {with_units}"
        if arm := wpilib.get("arm_feedforward"):
            angle = f"with the angle counted from {arm['horizontal']:.4g} rad"
            yield f"    ArmFeedforward, which takes radians: {listed(arm, ['kS', 'kG', 'kV', 'kA'])}, {angle}"
    yield f"  LinuxCNC's pid, with error-previous-target off: {listed(sets['linuxcnc'], list(sets['linuxcnc']))}"
    if joint := sets.get("linuxcnc_joint"):
        yield f"  LinuxCNC's [JOINT_n], in the unit of y: {listed(joint, ['BACKLASH'])}"
    (name, index, unit), cia402 = _OFFSETS[model.input_kind], sets["cia402"]
    signals = {"position": " · position", "velocity": " · velocity", "acceleration": " · acceleration"}
    signals |= {"coulomb": " · sign(velocity)", "offset": ""}
    total = " + ".join(f"{cia402[key]:.6g}{signal}" for key, signal in signals.items() if cia402[key]) or "0"
    yield f"  CiA 402: {name} ({index}) = {total.replace('+ -', '- ')}, converted to {unit}"
    if model.input_kind == "force" and model.output_kind == "position":
        yield "    In cyclic synchronous position mode, also set the velocity offset (60B1h) as it was in the log."
