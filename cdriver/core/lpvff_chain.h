/* The forces that a chain of rigid links asks of its rotary joints, by the recursive Newton-Euler algorithm
 * (Luh, Walker and Paul, 1980). A link's mass acts at its joint, and so is counted with the link before it. */
#ifndef LPVFF_CHAIN_H
#define LPVFF_CHAIN_H

#include "lpvff_math.h"

typedef struct {
    lpvff_real x, y, z;
} lpvff_triple;

LPVFF_INLINE lpvff_triple lpvff_triple_at(const lpvff_real *v)
{
    const lpvff_triple result = {v[0], v[1], v[2]};
    return result;
}

/* a + b x c */
LPVFF_INLINE lpvff_triple lpvff_plus_cross(lpvff_triple a, lpvff_triple b, lpvff_triple c)
{
    a.x += b.y * c.z - b.z * c.y;
    a.y += b.z * c.x - b.x * c.z;
    a.z += b.x * c.y - b.y * c.x;
    return a;
}

/* `a`, plus the acceleration of the point `at` on a body that turns at `spin` and speeds up by `gain`. */
LPVFF_INLINE lpvff_triple lpvff_plus_swing(lpvff_triple a, lpvff_triple spin, lpvff_triple gain, lpvff_triple at)
{
    const lpvff_triple zero = {0, 0, 0};
    return lpvff_plus_cross(lpvff_plus_cross(a, gain, at), spin, lpvff_plus_cross(zero, spin, at));
}

LPVFF_INLINE lpvff_triple lpvff_times_inertia(const lpvff_real *i, lpvff_triple v)
{
    const lpvff_triple result = {i[0] * v.x + i[3] * v.y + i[4] * v.z, i[3] * v.x + i[1] * v.y + i[5] * v.z,
                                 i[4] * v.x + i[5] * v.y + i[2] * v.z};
    return result;
}

/* An angle is its sine and its cosine. */
LPVFF_INLINE void lpvff_rotate(lpvff_real *x, lpvff_real *y, lpvff_real sine, lpvff_real cosine)
{
    const lpvff_real first = cosine * *x - sine * *y;
    *y = sine * *x + cosine * *y;
    *x = first;
}

/* From the frame of the link before to this one's, with its joint at `angle`. */
LPVFF_INLINE lpvff_triple lpvff_outwards(const lpvff_link *link, const lpvff_real *angle, lpvff_triple v)
{
    lpvff_rotate(&v.x, &v.y, -link->azimuth[0], link->azimuth[1]);
    lpvff_rotate(&v.y, &v.z, -link->twist[0], link->twist[1]);
    lpvff_rotate(&v.x, &v.y, -angle[0], angle[1]);
    return v;
}

LPVFF_INLINE lpvff_triple lpvff_inwards(const lpvff_link *link, const lpvff_real *angle, lpvff_triple v)
{
    lpvff_rotate(&v.x, &v.y, angle[0], angle[1]);
    lpvff_rotate(&v.y, &v.z, link->twist[0], link->twist[1]);
    lpvff_rotate(&v.x, &v.y, link->azimuth[0], link->azimuth[1]);
    return v;
}

/* Each axis has its differences 0 to 2 in `differences`, `stride` apart. They are centred on the sample before, and so
 * are the `forces`, which are written for the axes that are joints. */
LPVFF_INLINE void lpvff_chain_forces(const lpvff_chain *chain, const double *differences, int stride, double *forces)
{
    const lpvff_triple zero = {0, 0, 0};
    lpvff_triple spin = zero, gain = zero, origin = {0, 0, (lpvff_real)9.81}, force = zero, torque = zero;
    lpvff_triple own_forces[LPVFF_MAX_AXES], own_torques[LPVFF_MAX_AXES];
    lpvff_real angles[LPVFF_MAX_AXES][2];

    for (int i = 0; i < chain->link_count; i++) {
        const lpvff_link *link = &chain->links[i];
        const double *d = differences + link->axis * stride, turns = (d[0] - d[1]) * chain->per_turn;
        const lpvff_real speed = (lpvff_real)((d[1] - d[2] / 2) * chain->per_speed);
        const lpvff_triple moment = lpvff_triple_at(link->moment);
        lpvff_sincos(lpvff_below_power_of_two(turns, 50) ? turns : 0, angles[i], angles[i] + 1);
        origin = lpvff_outwards(link, angles[i], lpvff_plus_swing(origin, spin, gain, lpvff_triple_at(link->place)));
        spin = lpvff_outwards(link, angles[i], spin);
        gain = lpvff_outwards(link, angles[i], gain);
        gain.x += spin.y * speed;
        gain.y -= spin.x * speed;
        gain.z += (lpvff_real)(d[2] * chain->per_acceleration);
        spin.z += speed;
        own_forces[i] = lpvff_plus_swing(zero, spin, gain, moment);
        own_torques[i] = lpvff_plus_cross(lpvff_times_inertia(link->inertia, gain), moment, origin);
        own_torques[i] = lpvff_plus_cross(own_torques[i], spin, lpvff_times_inertia(link->inertia, spin));
    }
    for (int i = chain->link_count - 1; i >= 0; i--) {
        const lpvff_link *link = &chain->links[i];
        force.x += own_forces[i].x, force.y += own_forces[i].y, force.z += own_forces[i].z;
        torque.x += own_torques[i].x, torque.y += own_torques[i].y, torque.z += own_torques[i].z;
        forces[link->axis] = (double)torque.z;
        force = lpvff_inwards(link, angles[i], force);
        torque = lpvff_plus_cross(lpvff_inwards(link, angles[i], torque), lpvff_triple_at(link->place), force);
    }
}

#endif
