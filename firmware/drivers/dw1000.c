#include "dw1000.h"
#include "bytes.h"

#define AT(file, offset) ((file) | (offset) << 8)
enum {
    DEV_ID = 0x00,
    SYS_CFG = 0x04,
    TX_FCTRL = 0x08,
    TX_BUFFER,
    SYS_CTRL = 0x0D,
    SYS_MASK,
    SYS_STATUS,
    RX_FINFO,
    RX_BUFFER,
    TX_POWER = 0x1E,
    CHAN_CTRL,
    EC_CTRL = 0x24,
    FS_XTALT = AT(0x2B, 0x0E),
    OTP_ADDR = AT(0x2D, 0x04),
    OTP_CTRL = AT(0x2D, 0x06),
    OTP_RDAT = AT(0x2D, 0x0A),
    OTP_SF = AT(0x2D, 0x12),
    CLOCKS = AT(0x36, 0x00),
    MORE_CLOCKS = AT(0x36, 0x01),
    SOFTRESET = AT(0x36, 0x03),
    PMSC_CTRL1 = AT(0x36, 0x04)
};
enum { TXSTRT = 1 << 1, TRXOFF = 1 << 6, RXENAB = 1 << 8, HRBPT = 1 << 24 };
enum { OTP_LDO_TUNE = 0x04, OTP_CRYSTAL_TRIM = 0x1E, MIDDLE_TRIM = 0x10 };
enum {
    SENT = 1 << 7,
    RECEIVED = 1 << 14,
    DAMAGED = 1 << 12 | 1 << 15 | 1 << 16 | 1 << 26,
    SENDER_EVENTS = 0xF0,
    FRAME_EVENTS = 0x6F00, /* all that a good frame raises */
    WATCHED = SENT | RECEIVED | DAMAGED
};
enum { FAST_SHORT_FRAME = 2 << 13 | 1 << 16 | 1 << 18 }; /* 6.8 Mbit/s, 16 MHz pulses, 64 symbols */

typedef struct {
    uint32_t address, value, size;
} setting;

/* The values are Decawave's, for channels 1 to 7. There is no channel 6. */
static const struct {
    uint32_t transmitter, pll, power;
    uint8_t pll_tune, pulse_delay, bandwidth;
} CHANNELS[8] = {
    [1] = {0x00005C40, 0x09000407, 0x15355575, 0x1E, 0xC9, 0xD8},
    [2] = {0x00045CA0, 0x08400508, 0x15355575, 0x26, 0xC2, 0xD8},
    [3] = {0x00086CC0, 0x08401009, 0x0F2F4F6F, 0x56, 0xC5, 0xD8},
    [4] = {0x00045C80, 0x08400508, 0x1F1F3F5F, 0x26, 0x95, 0xBC},
    [5] = {0x001E3FE0, 0x0800041D, 0x0E082848, 0xBE, 0xC0, 0xD8},
    [7] = {0x001E7DE0, 0x0800041D, 0x32527292, 0xBE, 0x93, 0xBC},
};

static bool put(lm_dw1000 *radio, uint32_t address, uint32_t value, size_t size) {
    uint8_t bytes[4];
    lm_put(bytes, value, size);
    return radio->hal->bus_write(radio->hal->board, LM_DW1000, address, bytes, size);
}

static uint32_t get(lm_dw1000 *radio, uint32_t address) {
    uint8_t bytes[4];
    return radio->hal->bus_read(radio->hal->board, LM_DW1000, address, bytes, 4) ? lm_get(bytes, 4) : 0;
}

static bool put_all(lm_dw1000 *radio, const setting *settings, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (!put(radio, settings[i].address, settings[i].value, settings[i].size)) return false;
    return true;
}

size_t lm_dw1000_header(uint32_t address, bool write, uint8_t header[3]) {
    uint32_t offset = address >> 8;
    header[0] = (uint8_t)((write ? 0x80 : 0) | (offset ? 0x40 : 0) | (address & 0x3F));
    header[1] = (uint8_t)((offset > 0x7F ? 0x80 : 0) | (offset & 0x7F));
    header[2] = (uint8_t)(offset >> 7);
    return offset > 0x7F ? 3 : offset ? 2 : 1;
}

static uint32_t read_otp(lm_dw1000 *radio, uint32_t address) {
    const setting steps[] = {{OTP_ADDR, address, 2}, {OTP_CTRL, 0x03, 1}, {OTP_CTRL, 0x00, 1}};
    return put_all(radio, steps, LM_COUNT(steps)) ? get(radio, OTP_RDAT) : 0;
}

/* Loads what the factory left in the OTP memory, which can be read only while the chip runs on its bare crystal. */
static bool calibrate(lm_dw1000 *radio) {
    if (!put(radio, CLOCKS, 0x01, 1) || !put(radio, EC_CTRL, 0x04, 1))
        return false; /* the latter senses the PLL's lock */
    uint32_t trim = read_otp(radio, OTP_CRYSTAL_TRIM) & 0x1F;
    if (read_otp(radio, OTP_LDO_TUNE) & 0xFF && !put(radio, OTP_SF, 0x02, 1)) return false;
    const setting steps[] = {
        {FS_XTALT, 0x60 | (trim ? trim : MIDDLE_TRIM), 1},
        {MORE_CLOCKS, 0x03, 1},
        {OTP_SF, 0x01, 2}, /* the receiver's parameter set for a preamble of 64 symbols */
        {CLOCKS, 0x00, 1},
        {MORE_CLOCKS, 0x02, 1},
    };
    return put_all(radio, steps, LM_COUNT(steps));
}

bool lm_dw1000_tune(lm_dw1000 *radio, uint8_t channel, uint8_t preamble_code, uint32_t power) {
    radio->listening = radio->sending = radio->fast = false;
    if (channel >= LM_COUNT(CHANNELS) || !CHANNELS[channel].pll || get(radio, DEV_ID) != 0xDECA0130 ||
        !calibrate(radio))
        return false;
    uint32_t code = preamble_code, both_ways = channel * 0x11u | 1 << 18 | code << 22 | code << 27;
    const setting settings[] = {
        {SYS_CTRL, TRXOFF, 1},
        {SYS_CFG, 1 << 9, 4}, /* the interrupt pin is high for an event, and there are two receive buffers */
        {PMSC_CTRL1, get(radio, PMSC_CTRL1) & ~(1u << 17), 4}, /* no ranging, so its microcode stays off */
        {AT(0x2B, 0x07), CHANNELS[channel].pll, 4},
        {AT(0x2B, 0x0B), CHANNELS[channel].pll_tune, 1},
        {AT(0x28, 0x0B), CHANNELS[channel].bandwidth, 1},
        {AT(0x28, 0x0C), CHANNELS[channel].transmitter, 4},
        {AT(0x2A, 0x0B), CHANNELS[channel].pulse_delay, 1},
        {TX_POWER, power ? power : CHANNELS[channel].power, 4},
        {AT(0x23, 0x04), 0x8870, 2}, /* gain control */
        {AT(0x23, 0x0C), 0x2502A907, 4},
        {AT(0x27, 0x02), 0x0001, 2}, /* the receiver's tuning for this rate and preamble */
        {AT(0x27, 0x04), 0x0087, 2},
        {AT(0x27, 0x06), 0x0010, 2},
        {AT(0x27, 0x08), 0x311A002D, 4},
        {AT(0x27, 0x20), 65, 2}, /* symbols to wait for the delimiter */
        {AT(0x27, 0x26), 0x0010, 2},
        {CHAN_CTRL, both_ways, 4},
        {TX_FCTRL, FAST_SHORT_FRAME, 4},
        {SYS_MASK, WATCHED, 4},
        {SYS_CTRL, TXSTRT | TRXOFF, 1}, /* a cancelled frame loads the delimiter */
    };
    radio->fast = put_all(radio, settings, LM_COUNT(settings));
    return radio->fast;
}

bool lm_dw1000_still_tuned(lm_dw1000 *radio) { return get(radio, SYS_MASK) == WATCHED; }

/* Between two frames each byte on the bus counts, so these write only the one that holds their bits. */
static void start_receiver(lm_dw1000 *radio) {
    if (radio->listening) put(radio, AT(SYS_CTRL, 1), RXENAB >> 8, 1);
}

static void swap_buffers(lm_dw1000 *radio) { put(radio, AT(SYS_CTRL, 3), HRBPT >> 24, 1); }

/* A frame may have just come, so its events are cleared, and our buffer is made the chip's again. */
static bool switch_off(lm_dw1000 *radio) {
    bool off = put(radio, SYS_CTRL, TRXOFF, 1) && put(radio, SYS_STATUS, SENDER_EVENTS | FRAME_EVENTS | DAMAGED, 4);
    uint32_t sides = get(radio, SYS_STATUS) >> 30;
    if (sides == 1 || sides == 2) swap_buffers(radio);
    radio->sending = false;
    return off;
}

void lm_dw1000_listen(lm_dw1000 *radio, bool on) {
    radio->listening = on;
    if (radio->sending) return; /* until the frame has left */
    if (on)
        start_receiver(radio);
    else
        switch_off(radio);
}

bool lm_dw1000_send(lm_dw1000 *radio, const uint8_t *frame, size_t size) {
    if (size <= 2 || size > 127) return false;
    radio->sending = (!(radio->listening || radio->sending) || switch_off(radio)) &&
                     radio->hal->bus_write(radio->hal->board, LM_DW1000, TX_BUFFER, frame, size - 2) &&
                     put(radio, TX_FCTRL, (uint32_t)size, 1) && put(radio, SYS_CTRL, TXSTRT, 1);
    if (!radio->sending) start_receiver(radio);
    return radio->sending;
}

/* The receiver starts again before the frame is read, and fills the other buffer meanwhile. It stops after one more
 * frame, so it cannot overrun. */
static size_t take_frame(lm_dw1000 *radio, uint8_t *frame, size_t capacity) {
    put(radio, AT(SYS_STATUS, 1), FRAME_EVENTS >> 8, 1);
    start_receiver(radio);
    size_t size = (size_t)lm_earlier(get(radio, RX_FINFO) & 0x7F, capacity);
    if (!radio->hal->bus_read(radio->hal->board, LM_DW1000, RX_BUFFER, frame, size)) size = 0;
    swap_buffers(radio);
    return size;
}

/* After an error the receiver needs a reset, and must be off for it. */
static void reset_receiver(lm_dw1000 *radio) {
    switch_off(radio);
    put(radio, SOFTRESET, 0xE0, 1);
    put(radio, SOFTRESET, 0xF0, 1);
    start_receiver(radio);
}

size_t lm_dw1000_receive(lm_dw1000 *radio, uint8_t *frame, size_t capacity) {
    uint32_t status = get(radio, SYS_STATUS);
    if (status == UINT32_MAX) return 0;
    if (status & SENT) {
        put(radio, SYS_STATUS, SENDER_EVENTS, 1);
        radio->sending = false;
        start_receiver(radio);
    }
    if (status & RECEIVED) return take_frame(radio, frame, capacity);
    if (!(status & DAMAGED)) return 0;
    reset_receiver(radio);
    if (capacity) *frame = 0;
    return capacity != 0;
}
