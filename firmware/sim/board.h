/* A simulated board. Its owner sets the clock and decides where sent bytes go. */
#ifndef SIM_BOARD_H
#define SIM_BOARD_H
#include "chips.h"

typedef struct {
    uint8_t bytes[66];
    size_t size;
} sim_input;

typedef struct sim_board {
    lm_hal hal;
    uint64_t now_us;
    sim_chip imu, barometer;
    uint32_t stuck_us; /* if not 0, the sensors' bus is stuck, and each call on it takes this long to fail */
    uint8_t flash[64];
    bool flash_fails, button;
    int32_t battery_mv;
    size_t mtu;
    const char *network, *link;
    char position[16];
    uint32_t trial;
    sim_input inputs[LM_USB + 1]; /* one at a time, as in a radio */

    void *owner;
    bool (*on_send)(struct sim_board *board, lm_port port, const uint8_t *data, size_t size);
    void (*on_measure)(struct sim_board *board); /* sets imu.motion */
} sim_board;

/* With erased flash. */
void sim_board_start(sim_board *board, sim_model imu);
void sim_board_deliver(sim_board *board, lm_port port, const void *data, size_t size);
/* An `on_measure` for a board at rest in the earth's field, whose gyroscope has a little noise. */
void sim_board_tremble(sim_board *board);

/* A seeded generator that gives the same numbers on every processor. */
uint32_t sim_random(uint64_t *state);
#endif
