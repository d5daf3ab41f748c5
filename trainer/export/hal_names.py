"""The names that a HAL component may have."""

from collections.abc import Iterable

from lpvff.runtime.errors import InputError, shown

_LONGEST_PIN = 47  # characters, with the component's name in front
_LONGEST_MODULE = 31
# The modules of LinuxCNC 2.9, which halcompile would overwrite.
_MODULES = """
abs abs_s32 and2 anglejog axistest bin2gray biquad bitslice bitwise bldc blend boss_plc carousel charge_pump clarke2
clarke3 clarkeinv classicladder_rt comp constant conv_bit_float conv_bit_s32 conv_bit_u32 conv_float_s32
conv_float_u32 conv_s32_bit conv_s32_float conv_s32_u32 conv_u32_bit conv_u32_float conv_u32_s32 corexy_by_hal
corexykins counter dbounce ddt deadzone debounce demux differential div2 edge encoder encoder_ratio
eoffset_per_angle estop_latch feedcomp filter_kalman flipflop gantry gearchange genhexkins genserkins gray2bin
histobins hm2_7i43 hm2_7i90 hm2_eth hm2_pci hm2_rpspi hm2_spi hm2_test homecomp homemod hostmot2 hypot ilowpass
integ invert joyhandle knob2float latencybins lcd limit1 limit2 limit3 lincurve lineardeltakins logic lowpass lut5
maj3 match8 matrix_kb max31855 maxkins mesa_7i65 mesa_pktgyro_test mesa_uart message millturn minmax modmath motmod
moveoff mult2 multiclick multiswitch mux16 mux2 mux4 mux8 mux_generic near not offset ohmic oneshot or2 orient
pentakins pid plasmac pumakins pwmgen rosekins rotarydeltakins rotatekins sample_hold sampler scale scaled_s32_sums
scarakins scope_rt select8 serport setsserial siggen sim_axis_hardware sim_encoder sim_home_switch sim_matrix_kb
sim_parport sim_spindle simple_tp sphereprobe spindle spindle_monitor stepgen steptest streamer sum2 supply thc
thcud threads threadtest time timedelay timedelta tof toggle toggle2nist ton tp tpmod tripodkins tristate_bit
tristate_float trivkins updown userkins watchdog wcomp weighted_sum xhc_hb04_util xor2 xyzab_tdr_kins
"""
_PREFIXES = ("halui", "ini", "iocontrol", "motion")  # of LinuxCNC's own pins


def require_hal_name(name: str, pins: Iterable[str]) -> None:
    """Refuses a name that would fail to load with these pins, or that LinuxCNC uses itself."""
    longest = min([_LONGEST_MODULE, *(_LONGEST_PIN - len(f".{pin}") for pin in pins)])
    if len(name) > longest or name.startswith("hal_") or name.endswith("_"):
        raise InputError(
            f"the name {shown(name)} does not suit HAL. Use up to {longest} characters, without hal_ at the "
            "start or _ at the end."
        )
    if name in _MODULES.split() or name in _PREFIXES:
        raise InputError(
            f"the name {shown(name)} does not suit HAL, since LinuxCNC has a module or pins of that name. Choose "
            f"another, such as {name}_ff."
        )
