/* The UWB system's frames and stored configuration: docs/wire-format.md. */
#ifndef LM_UWB_FRAME_H
#define LM_UWB_FRAME_H
#include "hal.h"

enum { LM_UWB_BYTES = 33, LM_UWB_BODY = 18, LM_UWB_CONFIG_BYTES = 60, LM_UWB_PART = 15, LM_UWB_PARTS = 4 };
enum { LM_UWB_MASTER = 0, LM_UWB_NODES = 7, LM_UWB_HOST = 0xFF, LM_UWB_EVERYONE = 0xFFFF };
enum {
    LM_UWB_IMU = 1,
    LM_UWB_INSOLE,
    LM_UWB_HEALTH,
    LM_UWB_SYNC = 0x10,
    LM_UWB_WAKE,
    LM_UWB_START,
    LM_UWB_STOP,
    LM_UWB_READ_CONFIG,
    LM_UWB_WRITE_CONFIG,
    LM_UWB_CONFIG,
    LM_UWB_ACK
};
enum {
    LM_UWB_AIR_US = 134,     /* 72 symbols of preamble and delimiter, a header, and 33 coded bytes at 6.8 Mbit/s */
    LM_UWB_SPACING_US = 300, /* between the two frames of a slot */
    LM_UWB_SLOT_US = 650,
};

typedef struct {
    uint8_t sequence;
    uint16_t network, destination, source;
    uint8_t kind, body[LM_UWB_BODY];
    uint16_t counter;
    uint8_t battery;
} lm_uwb_frame;

void lm_uwb_encode(const lm_uwb_frame *frame, uint8_t bytes[LM_UWB_BYTES]);
bool lm_uwb_decode(const uint8_t *bytes, size_t size, lm_uwb_frame *frame);

/* Finds frames in a stream of bytes. Starts as zeros. A run of other bytes is one fault. */
typedef struct {
    uint8_t bytes[LM_UWB_BYTES];
    size_t size;
    bool lost;
    uint32_t faults;
} lm_uwb_stream;

bool lm_uwb_stream_push(lm_uwb_stream *stream, uint8_t byte, lm_uwb_frame *frame);

/* X(type, name, default), in the stored order */
#define LM_UWB_CONFIG_FIELDS(X)                                                                                        \
    X(uint8_t, version, 1)                                                                                             \
    X(uint8_t, master, 0) X(uint16_t, address, 1) X(uint16_t, network, 0x4C4D) X(uint16_t, period_us, 10000)           \
        X(uint8_t, sync_every, 3) X(uint8_t, insole, 0) X(uint16_t, slot_us, 5000) X(uint16_t, wake_early_us, 500)     \
            X(uint16_t, prescaler, 79) X(uint8_t, radio_channel, 3) X(uint8_t, preamble_code, 5)                       \
                X(uint32_t, tx_power, 0) X(uint16_t, gyro_dps, 2000) X(uint8_t, acc_g, 8) X(uint8_t, nodes, 7)         \
                    X(uint16_t, idle_s, 10) X(uint16_t, unsynced_s, 60)

#define LM_DECLARE(type, name, initial) type name;
typedef struct {
    LM_UWB_CONFIG_FIELDS(LM_DECLARE)
} lm_uwb_config;
#undef LM_DECLARE

lm_uwb_config lm_uwb_defaults(void);
void lm_uwb_config_encode(const lm_uwb_config *config, uint8_t bytes[LM_UWB_CONFIG_BYTES]);
/* False, leaving `config` alone, if the CRC is wrong or the values cannot work. */
bool lm_uwb_config_decode(const uint8_t bytes[LM_UWB_CONFIG_BYTES], lm_uwb_config *config);
#endif
