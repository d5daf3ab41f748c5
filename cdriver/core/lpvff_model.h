/* What the step function and the smoother read and write: their sizes, their state and the status flags. */
#ifndef LPVFF_MODEL_H
#define LPVFF_MODEL_H

#ifdef LPVFF_SINGLE
typedef float lpvff_real;
#else
typedef double lpvff_real;
#endif

/* Rows of weights are padded with zeros to a multiple of the widest vector. */
#define LPVFF_PAD 8
#define LPVFF_PADDED(n) (((n) + LPVFF_PAD - 1) / LPVFF_PAD * LPVFF_PAD)

/* Room on the stack. An export sets each to what its one model needs. */
#ifndef LPVFF_MAX_WIDTH
#define LPVFF_MAX_WIDTH 512 /* the widest layer, padded */
#endif
#ifndef LPVFF_MAX_TABLE
#define LPVFF_MAX_TABLE 512 /* features * (degree + 1) of a polynomial */
#endif
#ifndef LPVFF_MAX_VALUES
#define LPVFF_MAX_VALUES 2048 /* in the table of the terms */
#endif

/* BEGIN CFFI */
enum lpvff_status {
    LPVFF_BAD_REFERENCE = 1,  /* r was not a usable number, and was bridged */
    LPVFF_BAD_SCHEDULING = 2, /* a rho was not finite, and its last value was held */
    LPVFF_OUT_OF_RANGE = 4,   /* a scheduling signal was clamped to its training range, or a ripple is fading out */
    LPVFF_SATURATED = 8,      /* u was cut to the output limits */
    LPVFF_FAULT = 16,         /* latched until a reset: u ramps to zero, or a position command comes to rest */
    LPVFF_ROUGH_REFERENCE = 32,    /* a difference of r is far beyond those of training */
    LPVFF_ADAPTATION_AT_BOUND = 64, /* a factor has reached its bound */
    LPVFF_BAD_MEASUREMENT = 128     /* the adaptation gets a u or a y of the wrong sign or unit, and holds still */
};

enum { LPVFF_MAX_AXES = 8 };
enum { LPVFF_WATCHED = 4 }; /* differences of r that can raise that flag, from the first */

enum lpvff_activation { LPVFF_TANH, LPVFF_RELU, LPVFF_SILU };

/* Indices into the integer part of the state. */
enum lpvff_counter {
    LPVFF_STARTED, /* 0 until the first good sample */
    LPVFF_BRIDGED, /* bad samples since the history was last clean */
    LPVFF_CLEAN,   /* good samples since the last bad one */
    LPVFF_RAMP,    /* 0 without a fault, else 1 + the samples left to ramp */
    LPVFF_ADAPTS,  /* 1 once it has been given a measurement or factors. Only a model that can adapt has room for it. */
    LPVFF_COUNTERS
};

/* The map from features in [-1, 1] to coefficients: an optional basis, then dense layers. */
typedef struct {
    int features;
    int degree;                     /* of the Chebyshev basis; 0 for none */
    const unsigned char *exponents; /* widths[0] rows of `features` */
    int layers;                     /* all but the last end in the activation */
    const int *widths;              /* layers + 1 */
    int activation;
    const lpvff_real *weights;      /* per layer: a padded row for each input, then one of biases */
} lpvff_function;

enum lpvff_kind {
    LPVFF_RANGED,   /* clamped to its range */
    LPVFF_PERIODIC, /* enters as sine and cosine */
    LPVFF_MEMORY,   /* its source is the travel, and drives a friction state */
    LPVFF_UNCLAMPED /* its range only scales it */
};

/* The law of a friction state: see lpvff_memory.h. */
typedef struct {
    lpvff_real rounding;  /* from 0 to 1 */
    lpvff_real sliding;   /* the level at speed, over that at rest */
    lpvff_real per_speed; /* 1 / the Stribeck velocity, in widths a sample */
} lpvff_friction;

typedef struct {
    int source;    /* index into the history: a difference of a reference, a held column, or a force */
    int mix;       /* -1, or where in `mixes` its weights for that difference of each reference start */
    int delay;     /* samples, rounded up */
    int kind;
    double low;    /* range, in the source's own units */
    double high;
    double gain;   /* 2 / (high - low), 1 / period, or 1 / the width of a friction state */
    double early;  /* by how much the delay was rounded up */
    double fading; /* 0, or 1 / the travel beyond the range over which a periodic signal fades out */
    double lead;   /* times the source's second difference, added to it */
    lpvff_friction friction;
} lpvff_signal;

/* Gives first * x[a] * x[b] + second * x[c] * x[d], through tanh if it saturates. */
typedef struct {
    lpvff_real first;
    int a;
    int b;
    lpvff_real second;
    int c;
    int d;
    int saturates;
} lpvff_operation;

enum lpvff_path {
    LPVFF_FORCE = -1,  /* to u itself */
    LPVFF_WASHOUT = -2 /* to u, through the inverse of the drive's PI loop: Ti d / (1 + Ti d) */
};

/* Adds weight * x[value] to the coefficient of that difference of r. A negative order is an lpvff_path. */
typedef struct {
    lpvff_real weight;
    int value;
    int order;
} lpvff_entry;

/* Adds earlier samples of x[value], each times a tap, to u. */
typedef struct {
    int value;
    int length;
} lpvff_line;

/* The table x holds 1, the features, each friction state of the sample before, and then one value
 * for each operation. */
typedef struct {
    int operation_count;
    const lpvff_operation *operations;
    int entry_count;
    const lpvff_entry *entries;
    int line_count;
    const lpvff_line *lines;
    int tap_count;
    const lpvff_real *taps; /* of each line in turn, from the latest sample */
} lpvff_terms;

/* One rigid link on a rotary joint. An angle is its sine and its cosine. */
typedef struct {
    int axis;
    lpvff_real azimuth[2]; /* of the joint's axis, about that of the joint before */
    lpvff_real twist[2];   /* between the two */
    lpvff_real place[3];   /* of the joint, on the link before */
    lpvff_real moment[3];
    lpvff_real inertia[6]; /* xx, yy, zz, xy, xz, yz */
} lpvff_link;

/* See lpvff_chain.h. */
typedef struct {
    int link_count;
    const lpvff_link *links;
    double per_turn;         /* from a reference to turns */
    double per_speed;        /* from its first difference to rad/s */
    double per_acceleration; /* from its second to rad/s^2 */
} lpvff_chain;

/* See lpvff_play.h. */
typedef struct {
    lpvff_real low; /* the edges, which are 0 for none */
    lpvff_real high;
    lpvff_real per_crossing; /* 1 / the effective input from which all of an edge is added */
} lpvff_dead_zone;

/* A body behind play. All are per unit of its mass, with lengths in halves of the play and times in samples. */
typedef struct {
    lpvff_real stiffness; /* of the contact */
    lpvff_real damping;
    lpvff_real friction;
    lpvff_real grip; /* the most of its speed that dry friction takes in a substep, up to 1 */
    lpvff_real viscous;
} lpvff_body;

enum { LPVFF_SUBSTEPS = 4 };   /* of the simulation of a body, in a sample */
enum { LPVFF_PLAY_STATE = 4 }; /* a delay line for the taps follows */

typedef struct {
    int tap_count;           /* 0 without play */
    const lpvff_real *taps;  /* on the force of a loose load, or else on the side that drives the load */
    int is_loose;            /* whether the sensor is at the motor, and the load is simulated */
    double per_travel;       /* 1 / half of the play for a loose load, and otherwise 1 / the load's presliding */
    double viscous;          /* of the load over its dry friction, for the first difference */
    double inertia;          /* and the same for the second */
    lpvff_real per_crossing; /* 1 / the force, on that scale, from which one side drives alone */
    lpvff_body load;
} lpvff_play;

/* See lpvff_command.h. */
typedef struct {
    int is_position; /* whether u is a position, and the equation gives only the correction to the reference */
    int preview;
    double lowest; /* the travel */
    double highest;
    double scale;   /* the unit of the reference, in that of the command */
    double zero;    /* the command for a reference of 0 */
    double braking; /* a deceleration that the drive is known to bear, in a sample squared; 0 if none is known */
} lpvff_command;

/* Indices into the state of a position command. A delay line of `preview` samples follows. Speeds are per sample. */
enum lpvff_command_state {
    LPVFF_IS_KNOWN,      /* 0 until a reference has been good */
    LPVFF_LAST,          /* the command */
    LPVFF_BASE,          /* the reference in it, in its unit */
    LPVFF_TOP_REFERENCE, /* the top speed of the reference, on good samples since the reset */
    LPVFF_TOP_COMMAND,   /* and that of the command */
    LPVFF_CAUTION,       /* samples for which a bad one still limits its speed */
    LPVFF_GAP,           /* by how much the end of the travel has held the command back */
    LPVFF_COMMAND_STATE
};

enum { LPVFF_FACTORS = 5, LPVFF_ADAPTATION_STATE = 67, LPVFF_NOTED = 6 };

/* One physical part of u, as a run of entries that are summed without 1/B. */
typedef struct {
    int first_entry;
    int entry_count;
    int is_behind_loop;     /* whether its entries on differences pass the washout */
    lpvff_real least_power; /* added to its mean square, so that a part that is hardly there hardly adapts */
} lpvff_part;

/* See lpvff_adapt.h. Rates are shares for each sample. */
typedef struct {
    int count;               /* of factors */
    const lpvff_part *parts; /* one for each, and then what the drive adds to u by itself */
    const lpvff_entry *entries;
    int preview;
    lpvff_real inverse_plant[3]; /* on the tracking error and its first two differences */
    lpvff_real error_rate;       /* of each low-pass on that error */
    lpvff_real most_error;       /* beyond which it is cut, so that nothing overflows */
    lpvff_real least_travel;     /* of the reference in a sample, below which it rests */
    lpvff_real size;             /* of u */
    lpvff_real bound;
    lpvff_real most_change; /* of a factor in a sample */
    lpvff_real smoothing;
    lpvff_real forgetting;
    lpvff_real least_ratio; /* of the whole input to the controller's, for a machine within the bounds */
    lpvff_real most_ratio;
    int history; /* where its own part of each starts */
    int filter;
} lpvff_adaptation;

/* The equation for one input. The function's outputs are a_i / Ts^i, then b_i / Ts^i from i = 1, then the offset. */
typedef struct {
    int na;
    int nb;
    int offset;
    int lag; /* samples by which A reads its reference later than the step gets it */
    int signal_count;
    const lpvff_signal *signals;
    const double *mixes;
    lpvff_function function;
    lpvff_real u_min; /* for a position command, the limits of the correction */
    lpvff_real u_max;
    int features; /* of all signals. The function reads the first ones. */
    int memories; /* signals that are friction states */
    lpvff_terms terms;
    int watched; /* 0 or LPVFF_WATCHED */
    lpvff_real rough_above[LPVFF_WATCHED];
    lpvff_real integral_time; /* in samples; 0 if no force passes the washout */
    lpvff_real hold;          /* samples of rest after which the friction states fade; 0 for never */
    lpvff_dead_zone dead_zone;
    lpvff_play play;
    lpvff_command command;
    const lpvff_adaptation *adaptation; /* for all axes or for none */
    int history; /* where its own part of each starts */
    int filter;
} lpvff_axis;

typedef struct {
    int axis_count; /* length of r and u */
    const lpvff_axis *axes;
    int differences; /* of each reference, from the 0th: na, or more where the scheduling or the watch needs them */
    int columns;     /* length of rho */
    int max_bridged;
    int ramp_samples;
    double velocity_step; /* 0 if r is a position. For a velocity, the sample time, which makes it a first difference. */
    lpvff_chain chain;
} lpvff_model;

/* All zeros is the state after a reset. */
typedef struct {
    int *counters; /* LPVFF_COUNTERS */
    /* The differences of each reference, the held columns, and with a chain its force on each axis. Then for each
     * axis: the state of a position command; if it lags, a delay line and the differences behind it; and each
     * signal's delay line. Last, for each axis that adapts: the LPVFF_NOTED numbers of lpvff_adapt.h, and a delay line. */
    double *history;
    /* For each axis: the last output, differences 0 to nb - 2 of the output of 1/B, the friction states, any
     * count of its rest, the lines of its terms, and the states of any washout and any play. Last, each one's adaptation. */
    lpvff_real *filter;
} lpvff_state;

enum { LPVFF_AVERAGES = 4 };
enum lpvff_smoother_counter { LPVFF_RING, LPVFF_LINE, LPVFF_MISSED, LPVFF_SMOOTHER_COUNTERS };

typedef struct {
    int axes;
    int width; /* of each moving average */
    int preview;
    int max_bridged;
    int is_velocity;
    int wait; /* 0 or 1: a further sample of delay for both outputs, since the averages' own is an even number */
} lpvff_smoothing;

typedef struct {
    int *counters;  /* LPVFF_SMOOTHER_COUNTERS */
    double *memory; /* for each axis 2 + LPVFF_AVERAGES * (width + 2) + preview + wait */
} lpvff_smoother_state;
/* END CFFI */

#endif
