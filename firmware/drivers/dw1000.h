/* Decawave DW1000 at 6.8 Mbit/s with a 64-symbol preamble. A board builds its UWB calls of lm_hal from these. */
#ifndef LM_DW1000_H
#define LM_DW1000_H
#include "hal.h"

typedef struct {
    const lm_hal *hal;
    bool listening, sending;
    bool fast; /* whether the board's SPI may exceed 3 MHz */
} lm_dw1000;

/* The SPI header for a bus address, which is the register file plus 256 times the offset. Returns its size. */
size_t lm_dw1000_header(uint32_t address, bool write, uint8_t header[3]);

/* Call after a reset. */
bool lm_dw1000_tune(lm_dw1000 *radio, uint8_t channel, uint8_t preamble_code, uint32_t power);
/* False if the chip has gone, or has reset by itself, as when its supply dips. */
bool lm_dw1000_still_tuned(lm_dw1000 *radio);
void lm_dw1000_listen(lm_dw1000 *radio, bool on);
/* Frames include their two check bytes. One that arrived damaged is given as a single byte, to be counted. */
bool lm_dw1000_send(lm_dw1000 *radio, const uint8_t *frame, size_t size);
size_t lm_dw1000_receive(lm_dw1000 *radio, uint8_t *frame, size_t capacity);
#endif
