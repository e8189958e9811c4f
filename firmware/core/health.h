/* The record in which every kind of node tells its fault counts and battery: docs/wire-format.md. */
#ifndef LM_HEALTH_H
#define LM_HEALTH_H
#include "hal.h"

enum { LM_FAULT_KINDS = 8, LM_HEALTH_BYTES = 2 + 2 * LM_FAULT_KINDS };

/* Since the node started, in the record's order. */
typedef struct {
    uint32_t imu, other_sensor, dropped, late, sync, radio, input, flash;
} lm_faults;

/* Starts as zeros. */
typedef struct {
    uint64_t due_us;
    lm_faults counted;
    uint8_t battery, record[LM_HEALTH_BYTES];
} lm_health;

/* The record marks the counts that differ from `before`. */
void lm_health_encode(const lm_faults *faults, const lm_faults *before, uint8_t battery,
                      uint8_t record[LM_HEALTH_BYTES]);

static inline bool lm_health_due(const lm_health *health, uint64_t now) { return now >= health->due_us; }
/* Measures the battery and makes a new record. The next is due in a second. */
void lm_health_renew(lm_health *health, const lm_hal *hal, const lm_faults *faults);

/* A rough charge from a cell's voltage, for a board's `battery`. Unknown for a voltage that the cell cannot have. */
typedef enum { LM_LITHIUM_POLYMER, LM_COIN_CELL } lm_cell;
uint8_t lm_battery_percent(lm_cell cell, int32_t millivolts);
#endif
