"""Checks a feedforward signal that is to be written to a file, and applied to a machine from there."""

from lpvff.runtime.controller import Status
from lpvff.runtime.errors import InputError

_ROUGH = "The reference is far rougher than any in training"
_SMOOTH_IT = "Plan it with limits on jerk and snap and save it with all digits, or use --smooth of lpvff run."
_WARNINGS = {
    Status.OUT_OF_RANGE: (
        "A scheduling signal left its training range, so it was clamped, or a ripple was faded out. Train on a log "
        "that covers it."
    ),
    Status.SATURATED: "u was cut to the model's output limits. Plan a gentler move.",
    Status.ROUGH_REFERENCE: f"{_ROUGH}, so u has spikes. {_SMOOTH_IT}",
}


def checked_signal(status: Status, force: bool) -> list[str]:
    """Returns the warnings for the flags that a controller raised on a trajectory.

    Raises InputError for a signal that must not be applied: one with a fault, or unless it is forced, one whose spikes
    reach the output limits.
    """
    if Status.FAULT in status:
        raise InputError(
            "the controller has a fault on this reference: it diverged, or the reference starts far outside the "
            "travel. Check the reference's unit, and run `lpvff check` on the model."
        )
    if Status.ROUGH_REFERENCE in status and Status.SATURATED in status and not force:
        raise InputError(f"{_ROUGH}, and drives u into its limits. {_SMOOTH_IT} To go on anyway, give --force.")
    return [text for flag, text in _WARNINGS.items() if flag in status]
