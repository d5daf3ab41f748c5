component trialaxis "The axis of axis.h behind a brake and a probe. It records each period in the file `out`.";
pin in bit on;
pin in float input;
pin out float encoder;
pin out bit probe;
pin in float take#[5];
param rw s32 drive;
function sense fp;
function act fp;
option singleton;
license "MIT";
include "FOLDER/axis.h";
;;
#include <stdio.h>
static axis_state x;
static FILE *out;
FUNCTION(sense)
{
    encoder = axis_encoder(&x);
    probe = encoder > 170;
}
FUNCTION(act)
{
    const double row[] = {input, encoder, take(0), take(1), take(2), take(3), take(4)};
    if (!out)
        out = fopen("FOLDER/out", "wb");
    fwrite(row, sizeof row, 1, out);
    fflush(out);
    if (on)
        axis_advance(&x, drive, input);
}
