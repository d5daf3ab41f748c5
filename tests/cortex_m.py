"""Builds an export for a Cortex-M4F, and runs it on QEMU's MPS2 AN386 board."""

import re
import subprocess

TARGET = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]
OPTIONS = [*TARGET, "-std=c99", "-O2", "-Wall", "-Wextra", "-Werror", "-nostartfiles", "--specs=nano.specs"]

# Switches the FPU on, calls main, and hands its result to QEMU through semihosting.
_START = r"""
int main(void);
void reset(void)
{
    *(volatile unsigned *)0xE000ED88 |= 0xFu << 20;
    __asm__ volatile("dsb; isb");
    unsigned outcome[2] = {0x20026, (unsigned)main()};
    __asm__ volatile("mov r1, %0; mov r0, #0x20; bkpt 0xab" : : "r"(outcome) : "r0", "r1", "memory");
}
__attribute__((section(".vectors")))
const struct { unsigned stack; void (*reset)(void); } vectors = {0x20010000, reset};
"""
_LAYOUT = "ENTRY(reset) SECTIONS { .text 0 : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } }"


def link(folder, *sources):
    (folder / "start.c").write_text(_START)
    (folder / "layout.ld").write_text(_LAYOUT)
    command = ["arm-none-eabi-gcc", *OPTIONS, "-Tlayout.ld", "start.c", *sources, "-lm", "-o", "firmware.elf"]
    subprocess.run(command, cwd=folder, check=True)
    return folder / "firmware.elf"


def run(firmware, *options):
    """The result of main."""
    board = ["-M", "mps2-an386", "-display", "none", "-monitor", "none", "-serial", "none", "-semihosting"]
    return subprocess.run(["qemu-system-arm", *board, *options, "-kernel", firmware], timeout=120).returncode


def sizes(folder, name):
    """Bytes of flash, with the compiler's double-precision routines and the start-up code; of RAM; and of state."""
    call = f"{name}_state s; double u = 0; {name}_reset(&s); {name}_step(&s, 0, &u, &u); return (int)sizeof s / 8;"
    (folder / "least.c").write_text(f'#include "{name}.h"\nint main(void) {{ {call} }}\n')
    firmware = link(folder, "least.c", f"{name}.c")
    text, data, bss = map(int, subprocess.check_output(["arm-none-eabi-size", firmware], text=True).split()[6:9])
    return text + data, data + bss, 8 * run(firmware)  # an exit status has only eight bits


def instructions_per_step(folder, name):
    """The most that one step of the self-test takes, with any call to adapt, from a trace of single instructions."""
    firmware = link(folder, f"selftest/{name}_selftest.c", f"{name}.c")
    accepted = subprocess.check_output(["qemu-system-arm", "-help"], text=True)
    single = ["-singlestep"] if "-singlestep" in accepted else ["-accel", "tcg,one-insn-per-tb=on"]
    assert run(firmware, *single, "-d", "exec,nochain", "-D", folder / "trace") == 0
    longest, count, inside = 0, 0, False
    for symbol in re.findall(r"^Trace.*\] ?(\S*)$", (folder / "trace").read_text(), re.MULTILINE):
        if symbol in (f"{name}_self_test", "main"):
            inside = False
        elif not inside and symbol in (f"{name}_step", f"{name}_adapt"):
            count, inside = count if symbol.endswith("_adapt") else 0, True
        count += inside
        longest = max(longest, count)
    return longest
