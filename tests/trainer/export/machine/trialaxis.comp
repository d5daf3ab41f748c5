component trialaxis "The axis of axis.h behind a brake and a probe. It records each period in the file `out`.";
pin in bit on;
pin in float input;
pin out float encoder;
pin out bit probe;
pin out bit home_switch "Closed below -5";
pin io bit index_enable "The index is at -10";
param rw float zero "The position at which the encoder reads 0";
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
    const double position = axis_encoder(&x);
    if (index_enable && position <= -10)
        zero = -10, index_enable = 0;
    encoder = position - zero;
    probe = position > 170;
    home_switch = position < -5;
}
FUNCTION(act)
{
    const double row[] = {input, axis_encoder(&x), take(0), take(1), take(2), take(3), take(4)};
    if (!out)
        out = fopen("FOLDER/out", "wb");
    fwrite(row, sizeof row, 1, out);
    fflush(out);
    if (on)
        axis_advance(&x, drive, drive == 2 ? input + zero : input);
}
