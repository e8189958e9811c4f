/* All that the core asks of a board. No call may wait long, and a node calls only what its kind needs. */
#ifndef LM_HAL_H
#define LM_HAL_H
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum { LM_IMU, LM_BAROMETER, LM_INSOLE, LM_DW1000 } lm_chip;
typedef enum { LM_DATA, LM_TIME, LM_TRIAL, LM_USB } lm_port;

typedef struct {
    void *board; /* the first argument of every call */

    uint64_t (*now_us)(void *board); /* never goes back */

    /* Consecutive registers of a chip, within LM_BUS_TIMEOUT_MS. */
    bool (*bus_read)(void *board, lm_chip chip, uint32_t address, uint8_t *data, size_t size);
    bool (*bus_write)(void *board, lm_chip chip, uint32_t address, const uint8_t *data, size_t size);

    /* One datagram, radio frame or notification, or some USB bytes. `receive` gives 0 if nothing waits. */
    bool (*send)(void *board, lm_port port, const uint8_t *data, size_t size);
    size_t (*receive)(void *board, lm_port port, uint8_t *data, size_t capacity);
    size_t (*link_mtu)(void *board); /* Wi-Fi and BLE; 0 while there is no link */
    void (*join)(void *board, const char *network, const char *password);
    bool (*tune)(void *board, uint8_t channel, uint8_t preamble_code, uint32_t power); /* UWB */
    void (*listen)(void *board, bool on);                                              /* UWB */

    /* One record of at most 64 bytes. A write replaces it. */
    bool (*flash_read)(void *board, uint8_t *data, size_t size);
    bool (*flash_write)(void *board, const uint8_t *data, size_t size);

    bool (*button)(void *board);
    void (*display)(void *board, const char *position, const char *link, uint32_t trial);
    uint8_t (*battery)(void *board); /* percent, or LM_BATTERY_UNKNOWN. It is asked once a second. */

    /* A board may leave these out. */
    bool (*still_tuned)(void *board); /* UWB: false if the radio has lost its settings */
    void (*advertise)(void *board);   /* BLE: asked again and again while there is no link */
    void (*ask_mtu)(void *board);     /* BLE: for the largest that the board can take; once for each link */
    bool (*notify_health)(void *board, const uint8_t *data, size_t size); /* BLE: false unless it is subscribed to */

    /* Only for the self-test. */
    void (*wait)(void *board, uint32_t us);
    void (*print)(void *board, const char *line);
} lm_hal;

/* What a board gives a bus call before it fails. The longest takes under 1 ms, and a sample is due every 6 or 10. */
#define LM_BUS_TIMEOUT_MS 3
#define LM_BATTERY_UNKNOWN 255
#define LM_SECOND UINT64_C(1000000)
#define LM_COUNT(array) (sizeof(array) / sizeof *(array))

static inline uint64_t lm_earlier(uint64_t a, uint64_t b) { return a < b ? a : b; }
#endif
