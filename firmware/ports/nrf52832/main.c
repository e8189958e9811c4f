/* The BLE node on an nRF52832, with Zephyr. Not compiled yet: see docs/firmware.md. */
#include "ble_node.h"
#include "self_test.h"
#include <zephyr/bluetooth/bluetooth.h>
#include <zephyr/bluetooth/conn.h>
#include <zephyr/bluetooth/gatt.h>
#include <zephyr/drivers/adc.h>
#include <zephyr/drivers/i2c.h>
#include <zephyr/kernel.h>

#if CONFIG_LM_KIND == 3
#include "scales.h" /* yours: static const float MEAN[], SD[] */
#else
#define MEAN NULL
#define SD NULL
#endif

#define UUID(n) BT_UUID_128_ENCODE(0x4c4f434f, n, 0x4d4f, 0x8445, 0x6c6f636f6d6fULL)
#define NOTIFIED(n)                                                                                                    \
    BT_GATT_CHARACTERISTIC(BT_UUID_DECLARE_128(UUID(n)), BT_GATT_CHRC_NOTIFY, BT_GATT_PERM_NONE, NULL, NULL, NULL),    \
        BT_GATT_CCC(NULL, BT_GATT_PERM_READ | BT_GATT_PERM_WRITE)
enum { SAMPLES_AT = 2, HEALTH_AT = 5 };               /* among the service's attributes */
enum { MOST_IN_FLIGHT = CONFIG_BT_ATT_TX_COUNT - 2 }; /* with its buffers full, the stack would make us wait */
BUILD_ASSERT(CONFIG_I2C_NRFX_TRANSFER_TIMEOUT == LM_BUS_TIMEOUT_MS, "see prj.conf");

static const struct device *const bus = DEVICE_DT_GET(DT_NODELABEL(i2c0));
static const struct adc_dt_spec supply = ADC_DT_SPEC_GET(DT_PATH(zephyr_user));
static const struct bt_data advertised[] = {BT_DATA_BYTES(BT_DATA_FLAGS, BT_LE_AD_GENERAL | BT_LE_AD_NO_BREDR),
                                            BT_DATA_BYTES(BT_DATA_UUID128_ALL, UUID(1))};
static lm_ble_node node;

BT_GATT_SERVICE_DEFINE(service, BT_GATT_PRIMARY_SERVICE(BT_UUID_DECLARE_128(UUID(1))), NOTIFIED(2), NOTIFIED(3));

static uint64_t now_us(void *board) { return k_ticks_to_us_floor64(k_uptime_ticks()); }
static void pause_for(void *board, uint32_t us) { k_usleep(us); }
static void print(void *board, const char *line) { printk("%s\n", line); }

static bool bus_read(void *board, lm_chip chip, uint32_t address, uint8_t *data, size_t size) {
    return !i2c_burst_read(bus, CONFIG_LM_IMU_ADDRESS, address, data, size);
}

static bool bus_write(void *board, lm_chip chip, uint32_t address, const uint8_t *data, size_t size) {
    return size == 1 && !i2c_reg_write_byte(bus, CONFIG_LM_IMU_ADDRESS, address, *data);
}

static void on_sent(struct bt_conn *link, void *argument) { lm_ble_link_delivered(&node.link); }

/* With no link given, it goes to whoever has subscribed, and fails if nobody has. */
static bool notify(size_t attribute, const uint8_t *data, size_t size) {
    struct bt_gatt_notify_params notification = {
        .attr = &service.attrs[attribute], .data = data, .len = size, .func = on_sent};
    return !bt_gatt_notify_cb(NULL, &notification);
}

static bool notify_samples(void *board, lm_port port, const uint8_t *data, size_t size) {
    return notify(SAMPLES_AT, data, size);
}
static bool notify_health(void *board, const uint8_t *data, size_t size) { return notify(HEALTH_AT, data, size); }

static void read_mtu(struct bt_conn *link, void *mtu) {
    if (bt_gatt_is_subscribed(link, &service.attrs[SAMPLES_AT], BT_GATT_CCC_NOTIFY))
        *(size_t *)mtu = bt_gatt_get_mtu(link);
}

static size_t link_mtu(void *board) {
    size_t mtu = 0;
    bt_conn_foreach(BT_CONN_TYPE_LE, read_mtu, &mtu);
    return mtu;
}

static void on_mtu(struct bt_conn *link, uint8_t error, struct bt_gatt_exchange_params *request) {}

static void exchange_mtu(struct bt_conn *link, void *unused) {
    static struct bt_gatt_exchange_params request = {.func = on_mtu};
    bt_gatt_exchange_mtu(link, &request);
}

static void ask_mtu(void *board) { bt_conn_foreach(BT_CONN_TYPE_LE, exchange_mtu, NULL); }

/* It is refused while the node advertises already, or is connected. */
static void advertise(void *board) {
    bt_le_adv_start(BT_LE_ADV_CONN_FAST_1, advertised, ARRAY_SIZE(advertised), NULL, 0);
}

static uint8_t battery(void *board) {
    int16_t counts;
    struct adc_sequence once = {.buffer = &counts, .buffer_size = sizeof counts};
    if (!IS_ENABLED(CONFIG_LM_COIN_CELL) || adc_sequence_init_dt(&supply, &once) || adc_read_dt(&supply, &once))
        return LM_BATTERY_UNKNOWN;
    int32_t millivolts = counts;
    return adc_raw_to_millivolts_dt(&supply, &millivolts) ? LM_BATTERY_UNKNOWN
                                                          : lm_battery_percent(LM_COIN_CELL, millivolts);
}

int main(void) {
    static const lm_hal hal = {.now_us = now_us,
                               .bus_read = bus_read,
                               .bus_write = bus_write,
                               .send = notify_samples,
                               .link_mtu = link_mtu,
                               .battery = battery,
                               .advertise = advertise,
                               .ask_mtu = ask_mtu,
                               .notify_health = notify_health,
                               .wait = pause_for,
                               .print = print};
    const lm_ble_settings settings = {CONFIG_LM_KIND, CONFIG_LM_POSITION, CONFIG_LM_COUNT, MEAN, SD, MOST_IN_FLIGHT};
    if (!device_is_ready(bus) || adc_channel_setup_dt(&supply) || bt_enable(NULL))
        return print(NULL, "I2C, the ADC or Bluetooth did not start"), 1;
    lm_self_test(&hal, LM_BLE_BOARD);
    if (!lm_ble_start(&node, &hal, &settings)) return print(NULL, "bad settings: features need LM_COUNT of 1 to 9"), 1;
    for (;;) {
        uint64_t wake = lm_ble_poll(&node); /* the macro evaluates its argument twice */
        k_sleep(K_TIMEOUT_ABS_US(wake));
    }
}
