/* A register-level fake of the DW1000, after Decawave's driver and user manual. It works only after each step of their
 * start-up, where a real chip might merely lose range. Its owner carries its frames and tells it the time. */
#ifndef SIM_RADIO_H
#define SIM_RADIO_H
#include "hal.h"

enum { SIM_RECEIVER_START_US = 16 }; /* assumed */

typedef struct {
    uint8_t bytes[127], size;
    uint32_t events;
} sim_buffer;

typedef struct {
    uint32_t otp[32];
    bool absent;
    uint64_t now_us;

    uint8_t files[64][128];
    uint32_t events; /* but for those that each buffer has */
    sim_buffer buffers[2];
    uint8_t host_side, chip_side;
    bool regulator_tuned, short_preamble_set, switched_off, jammed, receiving, sending;
    uint64_t receiving_since_us, sending_since_us, received_for_us;
} sim_radio;

/* As its reset pin does. The OTP memory and the time stay. */
void sim_radio_reset(sim_radio *radio);
/* One SPI transaction, at over 3 MHz if `fast`. A read fills `read`, and a write takes `written`. */
void sim_radio_transfer(sim_radio *radio, const uint8_t *header, bool fast, uint8_t *read, const uint8_t *written,
                        size_t size);
bool sim_radio_calls(const sim_radio *radio); /* the interrupt pin */

/* 0 unless it has been set up. Two radios hear each other if this is the same. */
uint32_t sim_radio_channel(const sim_radio *radio);
/* The frame that is on its way out, with its check bytes. Returns its size. */
size_t sim_radio_outgoing(const sim_radio *radio, uint8_t frame[127]);
void sim_radio_sent(sim_radio *radio);
/* A frame that began at `began_us` has ended. False if the receiver was not ready for it. */
bool sim_radio_hear(sim_radio *radio, const uint8_t *frame, size_t size, uint64_t began_us);
#endif
