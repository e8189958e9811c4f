/* The cell's voltage, through a divider on a pin of ADC1. Not compiled yet: see docs/firmware.md. */
#include "health.h"
#include <esp_adc/adc_cali_scheme.h>
#include <esp_adc/adc_oneshot.h>
#include <sdkconfig.h>

static adc_oneshot_unit_handle_t converter;
static adc_cali_handle_t calibration;
static adc_channel_t channel;

void board_start_battery(void) {
    adc_unit_t unit;
    if (CONFIG_LM_BATTERY_PIN < 0) return;
    ESP_ERROR_CHECK(adc_oneshot_io_to_channel(CONFIG_LM_BATTERY_PIN, &unit, &channel));
    adc_oneshot_unit_init_cfg_t whole = {.unit_id = unit};
    adc_oneshot_chan_cfg_t input = {.atten = ADC_ATTEN_DB_12, .bitwidth = ADC_BITWIDTH_DEFAULT};
    adc_cali_curve_fitting_config_t curve = {
        .unit_id = unit, .chan = channel, .atten = input.atten, .bitwidth = input.bitwidth};
    ESP_ERROR_CHECK(adc_oneshot_new_unit(&whole, &converter));
    ESP_ERROR_CHECK(adc_oneshot_config_channel(converter, channel, &input));
    ESP_ERROR_CHECK(adc_cali_create_scheme_curve_fitting(&curve, &calibration));
}

uint8_t board_battery(void *board) {
    int millivolts;
    if (!converter || adc_oneshot_get_calibrated_result(converter, calibration, channel, &millivolts) != ESP_OK)
        return LM_BATTERY_UNKNOWN;
    return lm_battery_percent(LM_LITHIUM_POLYMER, millivolts * CONFIG_LM_BATTERY_DIVIDER / 100);
}
