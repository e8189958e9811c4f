#include "radio.h"
#include "bytes.h"

enum { TXFRB_TO_TXFRS = 0xF0, RXPRD_RXSFDD_RXPHD = 0x0B00, RXDFR = 1 << 13, RXFCG = 1 << 14, RXFCE = 1 << 15 };

static uint32_t held(const sim_radio *radio, size_t file, size_t offset, size_t size) {
    return lm_get(radio->files[file] + offset, size);
}

static bool on_crystal(const sim_radio *radio) { return (held(radio, 0x36, 0, 1) & 3) == 1; }
static bool double_buffered(const sim_radio *radio) { return !(held(radio, 0x04, 0, 4) & 1 << 12); }

static void stop_receiving(sim_radio *radio) {
    if (radio->receiving && radio->now_us > radio->receiving_since_us)
        radio->received_for_us += radio->now_us - radio->receiving_since_us;
    radio->receiving = false;
}

void sim_radio_reset(sim_radio *radio) {
    stop_receiving(radio);
    memset(radio->files, 0, offsetof(sim_radio, received_for_us) - offsetof(sim_radio, files));
    lm_put(radio->files[0x00], 0xDECA0130, 4);
    lm_put(radio->files[0x04], 0x1200, 4);
    lm_put(radio->files[0x36], 0xF0300200, 4);
    lm_put(radio->files[0x36] + 4, 0x81020738, 4);
}

uint32_t sim_radio_channel(const sim_radio *radio) {
    uint32_t trim = radio->otp[0x1E] & 0x1F ? radio->otp[0x1E] & 0x1F : 0x10;
    bool calibrated = held(radio, 0x2B, 0x0E, 1) == (0x60 | trim) && radio->regulator_tuned == !!(radio->otp[4] & 0xFF);
    bool clocked = held(radio, 0x36, 0, 4) == 0xF0300200 && held(radio, 0x24, 0, 1) & 0x04;
    bool no_microcode = !(held(radio, 0x36, 4, 4) & 1 << 17); /* it may run only if it was loaded */
    bool short_preamble =
        radio->short_preamble_set && held(radio, 0x27, 0x06, 2) == 0x10 && held(radio, 0x27, 0x26, 2) == 0x10;
    return calibrated && clocked && no_microcode && short_preamble ? held(radio, 0x1F, 0, 4) : 0;
}

static uint32_t status(const sim_radio *radio) {
    return radio->events | radio->buffers[radio->host_side].events | (uint32_t)radio->host_side << 30 |
           (uint32_t)radio->chip_side << 31;
}

bool sim_radio_calls(const sim_radio *radio) { return !radio->absent && status(radio) & held(radio, 0x0E, 0, 4); }

static void control(sim_radio *radio, uint32_t bits) {
    bool idle = !radio->receiving && !radio->sending;
    if (bits & 1 << 24) radio->host_side ^= double_buffered(radio);
    if (bits & 1 << 6) {
        stop_receiving(radio);
        radio->sending = false;
        radio->switched_off = true;
    } else if (bits & 1 << 1 && idle) {
        radio->sending = true;
        radio->sending_since_us = radio->now_us;
    } else if (bits & 1 << 8 && idle) {
        radio->receiving = true;
        radio->receiving_since_us = radio->now_us;
        radio->switched_off = false;
    }
}

static void write_register(sim_radio *radio, size_t file, size_t offset, const uint8_t *data, size_t size) {
    uint32_t bits = offset + size <= 4 ? lm_get(data, size) << 8 * offset : 0;
    if (file == 0x0D) {
        control(radio, bits);
    } else if (file == 0x0F) { /* ones clear events */
        radio->events &= ~bits;
        radio->buffers[radio->host_side].events &= ~bits;
    } else {
        memcpy(radio->files[file] + offset, data, size);
    }
    if (file == 0x36 && offset == 3 && *data == 0xE0 && radio->switched_off) radio->jammed = false;
    if (file != 0x2D || !on_crystal(radio)) return; /* the OTP memory cannot be trusted on another clock */
    if (offset == 0x06 && (*data & 3) == 3)
        lm_put(radio->files[0x2D] + 0x0A, radio->otp[held(radio, 0x2D, 4, 2) & 31], 4);
    if (offset == 0x12 && *data & 2) radio->regulator_tuned = true;
    if (offset == 0x12 && *data & 1) radio->short_preamble_set = !(*data & 0x60) && held(radio, 0x36, 0, 2) == 0x0301;
}

void sim_radio_transfer(sim_radio *radio, const uint8_t *header, bool fast, uint8_t *read, const uint8_t *written,
                        size_t size) {
    size_t file = header[0] & 0x3F, offset = header[0] & 0x40 ? header[1] : 0;
    const sim_buffer *buffer = &radio->buffers[radio->host_side];
    bool understood = !radio->absent && !(fast && on_crystal(radio)) && offset + size <= sizeof buffer->bytes;
    if (header[0] & 0x80) {
        if (understood) write_register(radio, file, offset, written, size);
        return;
    }
    lm_put(radio->files[0x0F], status(radio), 4);
    radio->files[0x10][0] = buffer->size;
    if (understood)
        memcpy(read, (file == 0x11 ? buffer->bytes : radio->files[file]) + offset, size);
    else
        memset(read, 0xFF, size);
}

size_t sim_radio_outgoing(const sim_radio *radio, uint8_t frame[127]) {
    size_t size = held(radio, 0x08, 0, 1) & 0x7F;
    if (size >= 2) lm_crc_close(memcpy(frame, radio->files[0x09], size), size);
    return size;
}

void sim_radio_sent(sim_radio *radio) {
    radio->sending = false;
    radio->events |= TXFRB_TO_TXFRS;
}

bool sim_radio_hear(sim_radio *radio, const uint8_t *frame, size_t size, uint64_t began_us) {
    sim_buffer *buffer = &radio->buffers[radio->chip_side];
    if (!radio->receiving || radio->jammed || began_us < radio->receiving_since_us + SIM_RECEIVER_START_US)
        return false;
    stop_receiving(radio); /* after any frame, until it is enabled again */
    radio->jammed = !lm_crc_holds(frame, size);
    radio->events |= RXPRD_RXSFDD_RXPHD;
    buffer->events |= RXDFR | (radio->jammed ? RXFCE : RXFCG);
    buffer->size = (uint8_t)size;
    memcpy(buffer->bytes, frame, size);
    radio->chip_side ^= double_buffered(radio) && !radio->jammed;
    return true;
}
