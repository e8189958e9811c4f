/* What the core does for the ports: the self-test, the battery's charge and the USB buffers. */
#include "air.h"
#include "check.h"
#include "self_test.h"
#include "usb_buffers.h"

static sim_board board;
static char printed[1024];

static void print(void *from, const char *line) {
    (void)from;
    strcat(strcat(printed, line), "\n");
}

static bool prints(sim_board *tested, lm_board_kind kind, int failures, const char *text) {
    printed[0] = 0;
    tested->hal.print = print;
    return lm_self_test(&tested->hal, kind) == failures && strstr(printed, text);
}

static void start(sim_model imu) {
    sim_board_start(&board, imu);
    board.on_measure = sim_board_tremble;
}

static void dawdle(sim_board *slow) {
    sim_board_tremble(slow);
    slow->now_us += 2500;
}

static void cut_off_the_magnetometer(sim_board *broken) {
    sim_board_tremble(broken);
    broken->imu.registers[0x6B] = 0;
}

static void keep_asleep(sim_board *broken) { broken->imu.registers[broken->imu.model == SIM_BMX160 ? 0x03 : 0x38] = 0; }

static void the_self_test_names_each_fault_of_a_sensor(void) {
    start(SIM_BMX160);
    board.battery_mv = 4020;
    CHECK(prints(&board, LM_WIFI_BOARD, 0, "1049 hPa\nbattery      ok    80%") && board.now_us < LM_SECOND);
    board.barometer.fault = SIM_NO_ANSWER;
    CHECK(prints(&board, LM_WIFI_BOARD, 1, "barometer    FAIL  no answer"));
    board.stuck_us = LM_BUS_TIMEOUT_MS * 1000;
    CHECK(prints(&board, LM_WIFI_BOARD, 2, "imu          FAIL  stuck bus"));
    start(SIM_BMX160);
    board.on_measure = cut_off_the_magnetometer;
    CHECK(prints(&board, LM_WIFI_BOARD, 1, "magnetometer FAIL  silent"));
    board.on_measure = keep_asleep;
    CHECK(prints(&board, LM_WIFI_BOARD, 1, "set-up failed: register 0x03 reads 0x00, not 0x15"));
    start(SIM_MPU9250);
    CHECK(prints(&board, LM_BLE_BOARD, 1, "wrong chip: register 0x75 reads 0x71, not 0x68"));
    start(SIM_MPU6050);
    board.on_measure = keep_asleep;
    CHECK(prints(&board, LM_BLE_BOARD, 1, "no samples"));
    board.on_measure = NULL;
    CHECK(prints(&board, LM_BLE_BOARD, 1, "frozen: 1000 mg"));
    board.on_measure = dawdle;
    board.imu.motion[2] = 4.9;
    CHECK(prints(&board, LM_BLE_BOARD, 2, "not at rest: 500 mg") && strstr(printed, "slow: 2500 us"));
}

static bool never(void *from) { return (void)from, false; }

static void the_self_test_checks_the_radio_and_the_configuration(void) {
    static sim_air air;
    sim_air_start(&air, 0, 0, 0, 0);
    sim_station *station = &air.stations[3];
    station->board.on_measure = sim_board_tremble;
    CHECK(prints(&station->board, LM_UWB_BOARD, 0, "node, address 3\nradio        ok    channel 3"));
    station->board.hal.still_tuned = never;
    CHECK(prints(&station->board, LM_UWB_BOARD, 1, "lost at full speed"));
    station->radio.absent = true;
    station->board.flash[0] = 0xFF;
    CHECK(prints(&station->board, LM_UWB_BOARD, 2, "no configuration\nradio        FAIL  no DW1000"));
}

static void the_charge_rises_with_the_voltage_and_is_unknown_without_a_cell(void) {
    for (lm_cell cell = LM_LITHIUM_POLYMER; cell <= LM_COIN_CELL; cell++) {
        int32_t empty_mv = cell == LM_COIN_CELL ? 2000 : 3300, full_mv = cell == LM_COIN_CELL ? 3000 : 4200;
        CHECK(lm_battery_percent(cell, empty_mv - 100) == 0 && lm_battery_percent(cell, full_mv + 100) == 100);
        for (int32_t mv = empty_mv; mv < full_mv; mv++)
            CHECK((unsigned)(lm_battery_percent(cell, mv + 1) - lm_battery_percent(cell, mv)) <= 1);
        CHECK(lm_battery_percent(cell, 0) == LM_BATTERY_UNKNOWN &&
              lm_battery_percent(cell, 5000) == LM_BATTERY_UNKNOWN);
    }
}

static struct {
    const uint8_t *data; /* read only when the transfer ends, as a USB stack may */
    size_t size;
} in_flight;

static bool transmit(uint8_t *data, size_t size) {
    if (in_flight.size) return false;
    in_flight.data = data, in_flight.size = size;
    return true;
}

static void usb_bytes_keep_their_order_and_a_full_buffer_refuses(void) {
    static lm_usb_buffers usb;
    uint64_t seed = 1;
    uint8_t bytes[100], written = 0, sent = 0, arrived = 0, read = 0;
    size_t refusals = 0, total = 0;
    for (int round = 0; round < 2000; round++) {
        size_t size = sim_random(&seed) % sizeof bytes;
        for (size_t i = 0; i < size; i++) bytes[i] = (uint8_t)(written + i);
        if (lm_usb_write(&usb, bytes, size))
            written = (uint8_t)(written + size);
        else
            refusals++;
        lm_usb_flush(&usb, transmit);
        for (bool ends = sim_random(&seed) % 20 == 0; ends && in_flight.size; in_flight.size--, total++)
            CHECK(*in_flight.data++ == sent++);

        for (size_t i = 0; i < size; i++) bytes[i] = arrived++;
        lm_usb_arrived(&usb, bytes, size);
        for (size_t i = 0, got = lm_usb_read(&usb, bytes, 80); i < got; i++) CHECK(bytes[i] == read++);
    }
    CHECK(refusals && total > 20000);
    for (int i = 0; i < 20; i++) lm_usb_arrived(&usb, bytes, sizeof bytes);
    CHECK(usb.arrived - usb.read == LM_USB_BYTES);
}

void test_boards(void) {
    RUN(the_self_test_names_each_fault_of_a_sensor);
    RUN(the_self_test_checks_the_radio_and_the_configuration);
    RUN(the_charge_rises_with_the_voltage_and_is_unknown_without_a_cell);
    RUN(usb_bytes_keep_their_order_and_a_full_buffer_refuses);
}
