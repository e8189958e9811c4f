#include "air.h"
#include "bytes.h"
#include "check.h"
#include "vectors.h"

enum { ALL = 0xFE, FEET = 0x06 };
static sim_air air;
static struct {
    uint32_t imu[8], insole[8], health[8], wrong_counters, done, refused;
    uint8_t records[8][LM_HEALTH_BYTES];
    uint8_t config[LM_UWB_CONFIG_BYTES];
} seen;

static lm_uwb_unit *unit(size_t address) { return &air.stations[address].unit; }
static void pass(double seconds) { sim_air_run(&air, (uint64_t)(seconds * 1e6)); }

static bool on_usb(sim_air *from, const uint8_t *bytes) {
    lm_uwb_frame frame;
    CHECK(lm_uwb_decode(bytes, LM_UWB_BYTES, &frame));
    if (frame.kind <= LM_UWB_INSOLE) {
        (frame.kind == LM_UWB_IMU ? seen.imu : seen.insole)[frame.source]++;
        bool synced = from->stations[0].board.now_us > unit(0)->quiet_until_us;
        seen.wrong_counters += synced && (uint16_t)(frame.counter + 1) != unit(0)->counter;
    }
    if (frame.kind == LM_UWB_HEALTH) {
        seen.health[frame.source]++;
        memcpy(seen.records[frame.source], frame.body, LM_HEALTH_BYTES);
    }
    if (frame.kind == LM_UWB_ACK) ++*(frame.body[1] ? &seen.refused : &seen.done);
    if (frame.kind == LM_UWB_CONFIG) memcpy(seen.config + LM_UWB_PART * frame.body[0], frame.body + 1, LM_UWB_PART);
    return true;
}

static void forget(void) { memset(&seen, 0, sizeof seen); }
static void command(const uint8_t *bytes) { sim_air_usb(&air, 0, bytes, LM_UWB_BYTES); }

static void prepare(int32_t ppm, uint32_t loss_percent) {
    sim_air_start(&air, ALL, FEET, ppm, loss_percent);
    air.on_usb = on_usb;
    forget();
}

static void start(int32_t ppm, uint32_t loss_percent) {
    prepare(ppm, loss_percent);
    command(vector_uwb_wake_bytes);
    command(vector_uwb_start_bytes);
    pass(1);
    CHECK(seen.done == 2);
    forget();
    for (size_t i = 1; i <= LM_UWB_NODES; i++) air.stations[i].radio.received_for_us = 0;
}

static void check_streaming(void) {
    forget();
    pass(1);
    for (size_t i = 1; i <= LM_UWB_NODES; i++) NEAR(seen.imu[i], 100, 1);
    CHECK(!air.collisions && !seen.wrong_counters);
}

static void seven_nodes_never_collide(void) {
    const int seconds = 12 * EFFORT;
    for (uint32_t loss = 0; loss <= 5; loss += 5) {
        start(10, loss);
        unit(0)->counter = 65000; /* so that it wraps */
        pass(0.3);
        forget();
        pass(seconds);
        double duty = 0;
        for (size_t i = 1; i <= LM_UWB_NODES; i++) {
            NEAR(seen.imu[i], (100.0 - loss) * seconds, loss ? 10 * sqrt(seconds) : 1);
            CHECK((seen.insole[i] > 0) == (i <= 2) && (unit(i)->counts.missed_syncs > 0) == (loss > 0));
            duty = fmax(duty, (double)air.stations[i].radio.received_for_us / 1e6 / (seconds + 0.3));
        }
        CHECK(!air.collisions && !air.unheard && !seen.wrong_counters && duty > 0.02 && duty < 0.025);
        printf("simulated UWB, 7 nodes at 10 ppm, %d s, %d%% loss: %lu frames, %lu collisions, receiver on %.2f%%\n",
               seconds, (int)loss, (unsigned long)air.frames, (unsigned long)air.collisions, 100 * duty);
    }
}

/* With an insole on each node, the frames follow each other as closely as they can. */
static void the_master_is_ready_for_each_frame_with_a_margin(void) {
    for (uint32_t ns = SIM_TRANSACTION_NS; ns <= 3 * SIM_TRANSACTION_NS; ns += SIM_TRANSACTION_NS) {
        start(10, 0);
        air.transaction_ns = ns;
        for (size_t i = 1; i <= LM_UWB_NODES; i++) unit(i)->config.insole = 1;
        pass(0.1);
        air.unheard = 0;
        check_streaming();
        CHECK(!air.unheard && seen.insole[7] == seen.imu[7] && air.margin_us >= (ns == SIM_TRANSACTION_NS ? 100 : 30));
        printf("simulated UWB, %d us a transaction: %d frames unheard, the master ready %d us before the closest\n",
               (int)ns / 1000, (int)air.unheard, (int)air.margin_us);
    }
}

static void each_unit_tells_its_health_without_costing_a_sample(void) {
    start(10, 0);
    air.stations[2].board.battery_mv = 3800;
    air.stations[4].board.imu.fault = SIM_ALL_ONES;
    pass(5);
    for (size_t i = 0; i <= LM_UWB_NODES; i++) {
        NEAR(seen.health[i], 5, 1);
        CHECK(seen.records[i][0] == (i == 2 ? 40 : LM_BATTERY_UNKNOWN) && seen.records[i][1] == (i == 4));
        CHECK((lm_get(seen.records[i] + 2, 2) > 30) == (i == 4));
    }
    CHECK(seen.imu[1] == 500 && seen.insole[1] == 500 && !air.collisions && !air.unheard);
    command(vector_uwb_stop_bytes);
    pass(0.1);
    forget();
    pass(2);
    CHECK(!seen.health[0] && !seen.health[1]);
}

static void a_radio_that_resets_is_counted_and_tuned_again(void) {
    for (size_t address = 0; address <= 3; address += 3) {
        start(10, 0);
        sim_radio_reset(&air.stations[address].radio);
        pass(2.2);
        check_streaming();
        CHECK(lm_get(seen.records[address] + 12, 2) == 1);
    }
}

static void overlapping_slots_do_collide(void) {
    start(10, 0);
    unit(4)->config.slot_us = unit(3)->config.slot_us + 100;
    pass(1);
    CHECK(air.collisions >= 99 && seen.imu[3] <= 1 && unit(0)->counts.bad_frames >= 99);
}

static void missed_syncs_are_bridged_and_then_the_node_falls_silent(void) {
    start(10, 0);
    air.stations[3].loss_percent = 100;
    pass(0.09);
    air.stations[3].loss_percent = 0;
    pass(0.91);
    CHECK(unit(3)->counts.missed_syncs == 3 && seen.imu[3] == seen.imu[4]);
    air.stations[3].loss_percent = 100;
    pass(0.15);
    forget();
    pass(59);
    CHECK(!seen.imu[3] && unit(3)->state == LM_UWB_SEARCHING);
    pass(1);
    CHECK(unit(3)->state == LM_UWB_SAVING);
    air.stations[3].loss_percent = 0;
    pass(3);
    check_streaming();
}

static void the_master_can_restart_at_any_moment(void) {
    start(10, 0);
    for (int i = 0; i < 4 * EFFORT; i++) {
        sim_air_run(&air, sim_random(&air.random) % 30000);
        sim_air_boot(&air, 0);
        command(vector_uwb_start_bytes);
        pass(0.16);
        check_streaming();
    }
}

static void idle_nodes_save_power_and_wake(void) {
    start(10, 0);
    command(vector_uwb_stop_bytes);
    pass(0.04);
    forget();
    pass(9.9);
    CHECK(!seen.imu[1] && unit(1)->state == LM_UWB_IDLE);
    pass(0.2);
    air.stations[1].radio.received_for_us = 0;
    pass(30);
    CHECK(unit(1)->state == LM_UWB_SAVING);
    NEAR((double)air.stations[1].radio.received_for_us / 30e6, 0.0103, 0.001);
    command(vector_uwb_wake_bytes);
    pass(3.1);
    for (size_t i = 1; i <= LM_UWB_NODES; i++) CHECK(unit(i)->state == LM_UWB_IDLE);
    command(vector_uwb_start_bytes);
    pass(0.05);
    check_streaming();
}

static void write_config(size_t plugged, uint16_t address, lm_uwb_config config, uint8_t skipped) {
    uint8_t stored[LM_UWB_CONFIG_BYTES], bytes[LM_UWB_BYTES];
    lm_uwb_config_encode(&config, stored);
    for (uint8_t part = 0; part < LM_UWB_PARTS; part++) {
        lm_uwb_frame frame = {
            .destination = address, .source = LM_UWB_HOST, .kind = LM_UWB_WRITE_CONFIG, .body = {part}};
        memcpy(frame.body + 1, stored + LM_UWB_PART * part, LM_UWB_PART);
        lm_uwb_encode(&frame, bytes);
        if (part != skipped) sim_air_usb(&air, plugged, bytes, sizeof bytes);
    }
    pass(0.45);
}

static void configuration_works_idle_and_running(void) {
    for (int running = 0; running < 2; running++) {
        (running ? start : prepare)(10, 0);
        command(vector_uwb_read_config_bytes);
        pass(0.45);
        SAME(seen.config, sizeof seen.config, vector_uwb_config_bytes);
        lm_uwb_config config = unit(2)->config, unworkable = config;
        config.acc_g = 16;
        unworkable.slot_us = 9900;
        write_config(0, 2, config, 1);
        write_config(0, 2, unworkable, LM_UWB_PARTS);
        CHECK(seen.refused == 2 && !seen.done && unit(2)->config.acc_g == 8);
        write_config(0, 2, config, LM_UWB_PARTS);
        CHECK(seen.done == 1 && unit(2)->config.acc_g == 16 && !air.collisions);
        write_config(0, LM_UWB_EVERYONE, config, LM_UWB_PARTS);
        CHECK(seen.refused == 6);
        if (running) check_streaming();
    }
}

static void a_damaged_configuration_is_counted_and_can_be_written_again(void) {
    for (size_t kept = 0; kept < LM_UWB_CONFIG_BYTES; kept += 30) {
        start(10, 0);
        lm_uwb_config config = unit(5)->config;
        memset(air.stations[5].board.flash + kept, 0xFF, LM_UWB_CONFIG_BYTES - kept);
        sim_air_boot(&air, 5);
        pass(1);
        CHECK(unit(5)->counts.bad_configs == 1 && unit(5)->config.address == 1 && seen.imu[1] <= 101 &&
              !air.collisions);
        write_config(5, 1, config, LM_UWB_PARTS);
        check_streaming();
    }
}

static void bad_input_and_a_silent_sensor_are_counted(void) {
    start(10, 0);
    uint8_t damaged[LM_UWB_BYTES];
    memcpy(damaged, vector_uwb_stop_bytes, sizeof damaged);
    damaged[20] ^= 1;
    sim_air_usb(&air, 0, vector_uwb_stop_bytes, 20);
    command(vector_uwb_start_bytes);
    command(damaged);
    command(vector_uwb_start_bytes);
    CHECK(unit(0)->usb.faults == 2 && seen.done == 2);
    for (size_t size = 20; size <= LM_UWB_BYTES; size += 13) {
        sim_board_deliver(&air.stations[6].board, LM_DATA, damaged, size);
        pass(0.0051);
        pass(0.0049);
    }
    air.stations[4].board.imu.fault = SIM_ALL_ONES;
    forget();
    pass(1);
    CHECK(unit(6)->counts.bad_frames == 2 && unit(4)->imu.faults && seen.imu[4] <= 1);
    air.stations[4].board.imu.fault = SIM_WORKING;
    pass(0.5);
    check_streaming();
}

void test_uwb(void) {
    RUN(seven_nodes_never_collide);
    RUN(the_master_is_ready_for_each_frame_with_a_margin);
    RUN(each_unit_tells_its_health_without_costing_a_sample);
    RUN(a_radio_that_resets_is_counted_and_tuned_again);
    RUN(overlapping_slots_do_collide);
    RUN(missed_syncs_are_bridged_and_then_the_node_falls_silent);
    RUN(the_master_can_restart_at_any_moment);
    RUN(idle_nodes_save_power_and_wake);
    RUN(configuration_works_idle_and_running);
    RUN(a_damaged_configuration_is_counted_and_can_be_written_again);
    RUN(bad_input_and_a_silent_sensor_are_counted);
}
