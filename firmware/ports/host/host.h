/* The nodes as Linux processes: the core and drivers run on a simulated board that a recording moves. */
#ifndef HOST_H
#define HOST_H
#include "board.h"

/* Ends the program as a user's mistake. */
_Noreturn void refuse(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Arguments are NAME=VALUE. One that nothing has asked for is refused by `options_done`. */
const char *option(const char *name, const char *otherwise);
double number(const char *name, double otherwise, double low, double high);
long whole(const char *name, long otherwise, long low, long high);
void options_done(void);

typedef struct {
    double (*rows)[10]; /* seconds from the first row, then nine SI values */
    size_t count, at;
} recording;

/* The sensor at a position, from a recording CSV as locomode writes it. Without a path, a sensor at rest. */
void recording_load(recording *made, const char *path, uint8_t position);
double recording_seconds(const recording *played);
/* Interpolated, for times that do not go back. */
void recording_play(recording *played, double seconds, double motion[9]);

uint64_t real_us(void); /* Unix time at the start, counted on steadily */
bool interrupted(void);

int run_wifi(void);
int run_uwb(void);
int run_ble(void);
int run_self_test(void);
#endif
