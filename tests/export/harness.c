/* Runs an exported model on samples.bin (float32 rows) and writes decisions.bin: for each decision, as float32, the
 * row, status, mode, confidence, the cost of its call, the reasons, the cost of all calls since the last decision,
 * `moving`, the probabilities, and any estimates and their rates. It prints the number of modes, then the modes' and estimates' names.
 * If there is a times.bin (float64 seconds, one for each row), the rows go to locomode_push_at.
 * The cost is nanoseconds on the host. Under `qemu-system-arm -icount shift=0` it is instructions, to within 40. */
#define _POSIX_C_SOURCE 200809L
#include "locomode_model.h"
#include <stdint.h>
#include <stdio.h>
#include <time.h>

#ifdef __arm__
#define TIMER ((volatile uint32_t *)0x40000000) /* counts down at 25 MHz */
static void start_clock(void) { TIMER[2] = TIMER[1] = UINT32_MAX, TIMER[0] = 1; }
static uint32_t cost(void) { return ~TIMER[1] * 40; }

/* 100,000 turns of two instructions: what `cost` must call 200,000. */
static int clock_is_wrong(void) {
    uint32_t turns = 100000, before = cost();
    __asm volatile("1: subs %0, #1\n bne 1b" : "+r"(turns) : : "cc");
    return cost() - before - 199900 > 200;
}
#else
static void start_clock(void) {}
static int clock_is_wrong(void) { return 0; }

static uint32_t cost(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint32_t)now.tv_sec * 1000000000u + (uint32_t)now.tv_nsec;
}
#endif

int main(void) {
    FILE *in = fopen("samples.bin", "rb"), *times = fopen("times.bin", "rb"), *out = fopen("decisions.bin", "wb");
    float sample[LOCOMODE_CHANNELS];
    locomode_decision decision;
    uint32_t in_hop = 0;
    start_clock();
    if (!in || !out || clock_is_wrong()) return 1;
    printf("%d%c", LOCOMODE_MODES, 0);
    for (int mode = 0; mode < LOCOMODE_MODES; mode++) printf("%s%c", locomode_modes[mode], 0);
#ifdef LOCOMODE_ESTIMATES
    for (int i = 0; i < LOCOMODE_ESTIMATES; i++) printf("%s%c", locomode_estimates[i], 0);
#endif
    for (long row = 0; fread(sample, sizeof sample, 1, in); row++) {
        double time_s;
        bool stamped = times && fread(&time_s, sizeof time_s, 1, times);
        uint32_t before = cost();
        bool decided = stamped ? locomode_push_at(time_s, sample, &decision) : locomode_push(sample, &decision);
        uint32_t spent = cost() - before;
        in_hop += spent;
        if (!decided) continue;
        float head[] = {(float)row,   (float)decision.status,  (float)decision.mode, decision.confidence,
                        (float)spent, (float)decision.reasons, (float)in_hop,        (float)decision.moving};
        in_hop = 0;
        fwrite(head, sizeof head, 1, out);
        fwrite(decision.probabilities, sizeof decision.probabilities, 1, out);
#ifdef LOCOMODE_ESTIMATES
        fwrite(decision.estimates, sizeof decision.estimates, 1, out);
        fwrite(decision.phase_rates, sizeof decision.phase_rates, 1, out);
#endif
    }
    return fclose(out) != 0;
}
