#include "health.h"
#include "bytes.h"

_Static_assert(sizeof(lm_faults) == LM_FAULT_KINDS * sizeof(uint32_t), "the record has a place for each count");

void lm_health_encode(const lm_faults *faults, const lm_faults *before, uint8_t battery,
                      uint8_t record[LM_HEALTH_BYTES]) {
    uint32_t counts[LM_FAULT_KINDS], earlier[LM_FAULT_KINDS];
    memcpy(counts, faults, sizeof counts);
    memcpy(earlier, before, sizeof earlier);
    record[0] = battery;
    record[1] = 0;
    for (size_t kind = 0; kind < LM_FAULT_KINDS; kind++) {
        record[1] |= (uint8_t)((counts[kind] != earlier[kind]) << kind);
        lm_put(record + 2 + 2 * kind, lm_earlier(counts[kind], UINT16_MAX), 2);
    }
}

void lm_health_renew(lm_health *health, const lm_hal *hal, const lm_faults *faults) {
    health->battery = hal->battery ? hal->battery(hal->board) : LM_BATTERY_UNKNOWN;
    lm_health_encode(faults, &health->counted, health->battery, health->record);
    health->counted = *faults;
    health->due_us = hal->now_us(hal->board) + LM_SECOND;
}

uint8_t lm_battery_percent(lm_cell cell, int32_t millivolts) {
    /* Usual voltages under a light load, at 0, 20, ... 100%. They are from no one cell's data sheet. */
    static const int32_t curves[][6] = {[LM_LITHIUM_POLYMER] = {3300, 3720, 3800, 3870, 4020, 4200},
                                        [LM_COIN_CELL] = {2000, 2700, 2830, 2890, 2940, 3000}};
    const int32_t *curve = curves[cell];
    if (millivolts < curve[0] * 3 / 4 || millivolts > curve[5] + 400) return LM_BATTERY_UNKNOWN;
    if (millivolts <= curve[0]) return 0;
    for (int32_t step = 0; step < 5; step++)
        if (millivolts < curve[step + 1])
            return (uint8_t)(20 * step + 20 * (millivolts - curve[step]) / (curve[step + 1] - curve[step]));
    return 100;
}
