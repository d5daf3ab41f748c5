"""The settings that the parts of the untuned search share, each with its reason.

A constant that only one effect or check uses stands at the top of that file. None is part of a user's config.
After a change to one, compare `python -m benchmarks.search` with a saved run.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchSettings:
    """A penalty is in noise variances: it is what a term must take off the sum of squares."""

    # What a term must gain

    term_penalty: float = 12.0
    """Of 200 useless candidates, one gains this much in one log of ten."""
    plain_penalty: float = 4.0
    """For a spring, viscous friction and inertia. Most machines have them, so two standard errors will do."""
    weight_penalty: float = 2.0
    """For each further weight of a term, such as the cosine beside a sine. It is Akaike's, since nothing is chosen."""
    parameter_penalty: float = 6.0
    """For a nonlinear parameter. It lies between the two above, since a parameter starts from a short scan."""
    flaw_gain: float = 2.0
    """A dead zone or play must divide the squares by this. Their inverses do harm on a machine that has neither."""
    burst: float = 4.0
    """The ratio of RMS residuals from which they are not the same noise, even in a few rows that were picked for it."""
    exact: float = 1e-5
    """The relative RMS error below which no gain counts, so that a search on noise-free data ends."""
    least_count: int = 100
    """A residual that looks like fewer independent rows is misfit, and a tenth less misfit is worth having."""

    # Validation

    held_out_share: float = 0.25
    """This is enough to judge on, and a fit to the rest is nearly as good as one to all."""
    folds: int = 8
    """Each fit of a cross-validation then sees nearly all of the rows, and is still cheap."""
    most_blocks: int = 48
    """Shorter moves are joined until there are about this many. A short block could be interpolated."""
    same_path: float = 0.02
    """The RMS distance, in standard deviations of y, within which one stretch of a log repeats another."""
    standard_errors: float = 1.0
    """By this many, a more complex model must beat a simpler one (Breiman, Friedman, Olshen and Stone, 1984)."""

    most_collinearity: float = 100.0
    """The variance inflation factor from which a log cannot tell a plain gain from the others: their columns then
    agree to within a tenth, which is less than a model's misfit may be."""

    # Frequency weighting

    whitening: float = 0.5
    """The share of the whitening of generalised least squares. A residual is part noise, which calls for all of it, and
    part misfit, which calls for none: the fit would give up the frequencies where it is wrong."""
    motion_share: float = 0.95
    """The band of the motion holds this share of the velocity's variance."""
    unexplained: float = 1 / 3
    """A frequency counts half where this share of u is unexplained, since closed-loop bias explains the rest."""
    smoothing: tuple[int, float] = (20, 0.25)
    """A spectrum is averaged over this many lines or this share of the frequency, each way."""
    passband: float = 0.75
    """Above this share of the cut-off, a spectrum shows the low-pass and not the machine."""
    weighting_range: float = 100.0
    """No frequency counts less than the peak over this, or nothing would keep a model's gain there in bounds."""
    sensitivity_range: float = 30.0
    """No frequency counts less than the peak over this, since the closed loop is known only roughly."""
    most_sensitivity: float = 4.0
    """The peak of a working loop's sensitivity is seldom above 2. One above this is an error of the estimate."""

    # Limits on work. They count steps and never time, so that a slower computer makes the same choices.

    passes: int = 12
    """Over all effects. The search ends sooner when a pass gains nothing."""
    rival_share: float = 0.25
    """An effect that promises less than this share of the best one's gain waits for the next pass."""
    trials: int = 2
    """Of an effect's proposals, this many of the most promising are tuned."""
    tuning_steps: int = 15
    """Of variable projection, which ends sooner when a step gains less than the noise."""
    most_samples: int = 64_000
    """The search runs on an excerpt of a longer log. The last fit of the weights sees eight times as many."""

    # What physics makes likely

    usual_delay: tuple[float, float] = (0.025, 4.0)
    """The spread of the prior on the delay, in seconds or else in samples. A longer delay needs strong evidence,
    since it can stand in for inertia and for any lag."""
    usual_integral_time: float = 2.0
    """The spread of the prior on that of a drive's velocity loop, in usual delays. Drives set tens of milliseconds,
    and a far longer one stands in for other physics."""
    rest_speed: float = 0.002
    """Below this share of its top speed, an axis counts as at rest."""
    moving_speed: float = 0.02
    """Above this share, it clearly moves: noise and presliding do not reach it."""
    rest_share: float = 0.05
    """An axis has rests if it spends this share of the time there, which is far more than reversals alone take."""
    revisited: float = 1.5
    """The strokes of travel from which a log tells a force that goes with position from a drift in time."""
    slowest_friction: float = 1e-3
    """The share of the top speed below which a friction curve is a step."""
    most_frictions: int = 4
    """Curves and states of one motion. Further ones stand in for other physics, and slow the step."""
    most_stiction: float = 0.5
    """As a share of the sliding friction. Real contacts go no further."""
    widest_state: float = 1 / 3
    """Of the stroke. A wider friction state can pass for a spring, and then holds only from where the log started."""
    highest_degree: int = 4
    """Of a polynomial or a harmonic that scales a coefficient. A force may have twice that. A finer shape is left
    to the network."""
    most_periods: int = 3
    """Those of a motor, a screw and a gear. Each costs the step a sine."""
    most_harmonics: int = 200
    """Each costs the step two operations."""
    tuned_harmonics: int = 6
    """These pin a period down. The others are offered once the search has ended, since they would slow each step."""
    least_cycles: int = 3
    """Over the stroke. Fewer cycles do not show that a force repeats."""
    ripple_gain: float = 2.0
    """A ripple must divide the RMS residual by this. It holds only while the encoder keeps its zero, and otherwise
    doubles the error that it should remove."""
    phase_errors: float = 4.0
    """The standard errors of a period that are allowed for. They leave out misfit, which is of about their size."""
    known_phase: float = 1 / 12
    """In cycles. A ripple starts to fade where its phase may be off by this, and is gone at twice this, which is where
    it would begin to do harm."""
    chance_fraction: float = 0.02
    """A period counts as a whole fraction of a turn only if one that is none would come as near with this chance."""
    slowest_pole: float = 0.1
    """As a share of the longest experiment. A pole that remembers longer cannot be told from drift."""
    most_taps: int = 64
    """On each side of the delay. They cost the step a multiplication each."""

    # Coupled axes

    together: float = 0.95
    """The correlation from which two axes move together, like the sides of a gantry."""
    joint_turns: tuple[float, float] = (1 / 200, 8.0)
    """The stroke, in turns, of an axis that may be a rotary joint."""
    telling_turns: tuple[float, float] = (1 / 16, 4.0)
    """The stroke, in turns, that shows the unit of an angle. Over less, a spring does what gravity does."""
    least_rotation: float = 0.4
    """The stroke from which an output without a unit may be an angle in rotations."""
    rigid_band: float = 8.0
    """A rigid body's forces end at this multiple of the RMS frequency of its velocities."""
    most_elements: int = 48
    """For each axis. It bounds the time of a step."""
    element_rows: int = 3000
    """A limit on work, since thousands of elements are tried on these rows."""
    chain_rows: int = 800
    """A limit on work, since each trial geometry runs the whole chain on these rows."""
    chain_spreads: tuple[float, float] = (0.02, 0.5)
    """The prior spread of a link's angles in radians, since arms are built at right angles, and of its lengths in
    metres, its free azimuth and the logarithm of its gain."""
    chain_steps: tuple[int, int] = (6, 40)
    """Of tuning: enough to rank two geometries, and enough to settle the best."""

    # Free orders and the network

    shapes: tuple[tuple[int, int], ...] = ((5, 1), (5, 3), (7, 3), (8, 5))
    """The na and nb to start from: a rigid body up to snap, and then with one and with two pairs of zeros."""
    iterations: tuple[int, int, int] = (8, 50, 100)
    """For constant coefficients, for a small network, and for the full one."""
    feedback_gain: float = 2.0
    """In closed loop a flexible model divides its error by up to about 1.6, on held-out moves too, by learning how
    the feedback meets disturbances. So it must gain this much."""
    patience: int = 3
    """A scan of delays or previews ends after this many without a gain."""


SETTINGS = SearchSettings()
