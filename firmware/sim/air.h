/* A UWB master and its nodes, each with the DW1000's driver and a fake of that chip, on a simulated radio. It has clock
 * error, air time, collisions, loss, and the time of each SPI transaction. The core's own instructions take none. */
#ifndef SIM_AIR_H
#define SIM_AIR_H
#include "board.h"
#include "dw1000.h"
#include "radio.h"
#include "uwb_unit.h"

/* The STM32 port's SPI runs at 10 MHz, or 625 kHz. What a transaction costs beyond its bytes is assumed. */
enum { SIM_FAST_BYTE_NS = 800, SIM_SLOW_BYTE_NS = 12800, SIM_TRANSACTION_NS = 11000 };

typedef struct {
    sim_board board; /* first, so that a board's address is its station's */
    lm_hal plain;    /* the board's calls without the radio, and without time */
    sim_radio radio;
    lm_dw1000 driver;
    lm_uwb_unit unit;
    bool powered;
    int32_t ppm;
    uint32_t loss_percent;
    uint64_t booted_us, wake_us;
    uint64_t busy_until_ns; /* ahead of the air's time, since a poll is run to its end */

    bool on_air;
    unsigned offered; /* the stations, as a bit mask, that its frame has reached */
    uint8_t frame[127];
    size_t size;
    uint64_t sent_us;
    uint32_t channel;
    bool collided;
} sim_station;

typedef struct sim_air {
    sim_station stations[1 + LM_UWB_NODES]; /* by address */
    uint64_t now_us, random;
    uint32_t transaction_ns, frames, collisions;
    uint32_t unheard;   /* frames that came while the master's receiver was not ready */
    uint64_t margin_us; /* the least time by which it was ready before one */
    void *owner;
    bool (*on_usb)(struct sim_air *air, const uint8_t *frame);
} sim_air;

/* Configures and powers the master and the nodes in the bit mask `nodes`, on crystals off by up to ±ppm. */
void sim_air_start(sim_air *air, unsigned nodes, unsigned insoles, int32_t ppm, uint32_t loss_percent);
void sim_air_boot(sim_air *air, size_t address);
void sim_air_usb(sim_air *air, size_t address, const uint8_t *bytes, size_t size);
void sim_air_run(sim_air *air, uint64_t duration_us);
#endif
