/* A reference torque law for a model with phases, exported as C: each mode's profile over the stride, at a phase that
 * is carried forward to now. assistance.py is the same in Python. Neither has driven a device, and the profiles only
 * show the shape of such a table: they are not tuned for any wearer or exoskeleton.
 *
 *     static assistance assist;
 *     with each sample:      if (locomode_push(sample, &decision)) assistance_take(&assist, &decision);
 *     with each motor cycle: assistance_update(&assist, CYCLE_S);
 *                            torque = assistance_torque(&assist, the index of the leg's phase in locomode_estimates);
 */
#ifndef ASSISTANCE_H
#define ASSISTANCE_H
#include <math.h>
#include <string.h>

#include "controller.h"

/* Pulses of hip torque, for a phase that is 0 at peak extension: the peak's phase, its half width, and its size in Nm,
 * with flexion positive. A mode without an entry gets no torque. */
static const struct {
    const char *mode;
    float peak, width, size;
} assistance_pulses[] = {
    {"walk", 0.10f, 0.15f, 4},         {"walk", 0.55f, 0.15f, -5},
    {"ramp_ascent", 0.10f, 0.15f, 4},  {"ramp_ascent", 0.60f, 0.20f, -8},
    {"stair_ascent", 0.15f, 0.15f, 5}, {"stair_ascent", 0.62f, 0.20f, -9},
    {"ramp_descent", 0.10f, 0.15f, 2}, {"stair_descent", 0.10f, 0.15f, 2},
};

/* Start it as all zeros. */
typedef struct {
    controller control;
    locomode_decision newest; /* that was not stale, whose phase goes on turning while the torque fades */
    float age_s;
} assistance;

static inline void assistance_take(assistance *assist, const locomode_decision *decision) {
    controller_take(&assist->control, decision);
    if (decision->status == LOCOMODE_STALE) return;
    assist->newest = *decision;
    assist->age_s = 0;
}

static inline void assistance_update(assistance *assist, float elapsed_s) {
    controller_update(&assist->control, elapsed_s);
    assist->age_s += elapsed_s;
}

/* Nm, as raised cosines, which start and end smoothly. */
static inline float assistance_torque(const assistance *assist, int leg) {
    float phase = locomode_phase_at(assist->newest.estimates[leg], assist->newest.phase_rates[leg], assist->age_s);
    float torque = 0;
    for (int mode = 0; mode < LOCOMODE_MODES; mode++) {
        float weight = assist->control.weights[mode];
        for (size_t at = 0; weight > 0 && at < sizeof assistance_pulses / sizeof *assistance_pulses; at++) {
            float distance = fabsf(remainderf(phase - assistance_pulses[at].peak, 1)) / assistance_pulses[at].width;
            if (distance < 1 && !strcmp(assistance_pulses[at].mode, locomode_modes[mode]))
                torque += weight * assistance_pulses[at].size * (1 + cosf(3.14159265f * distance)) / 2;
        }
    }
    return torque;
}
#endif
