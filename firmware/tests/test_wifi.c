#include "board.h"
#include "bytes.h"
#include "check.h"
#include "wifi_node.h"

static const lm_network NETWORKS[] = {{"lab", "a"}, {"phone", "b"}};
static sim_board board;
static lm_wifi_node node;
static struct {
    bool blocked, server_down;
    uint8_t health[64];
    uint32_t healths, packets, samples, requests, backwards, empty;
    double newest_s, worst_s, server_offset_s, ppm;
    float trial;
    uint8_t answer[48];
    uint64_t answer_us, random;
} world;

static double server_s(uint64_t local_us) {
    return world.server_offset_s + (double)local_us / 1e6 * (1 + world.ppm / 1e6);
}

/* The first of each three requests is held up for 40 ms on its way out. */
static void serve_time(const uint8_t *request) {
    uint64_t arrival_us = board.now_us + 1000 + sim_random(&world.random) % 400 + (world.requests++ % 3 ? 0 : 40000);
    double seconds = server_s(arrival_us) + 2208988800.0;
    uint64_t stamp = (uint64_t)seconds << 32 | (uint64_t)(fmod(seconds, 1) * 4294967296.0);
    memcpy(world.answer, "\x24\x02", 2);
    memcpy(world.answer + 24, request + 40, 8);
    for (int i = 0; i < 16; i++) world.answer[32 + i] = (uint8_t)(stamp >> (56 - 8 * (i % 8)));
    world.answer_us = world.server_down ? 0 : arrival_us + 1000 + sim_random(&world.random) % 400;
}

static bool on_send(sim_board *from, lm_port port, const uint8_t *data, size_t size) {
    if (port == LM_TIME) return serve_time(data), true;
    if (world.blocked) return false;
    CHECK(size <= LM_UDP_BYTES);
    if (size < sizeof world.health) return memcpy(world.health, data, size), ++world.healths;
    if (node.settings.harnode) return CHECK(size == 1082 && data[0] == 5), ++world.packets;
    CHECK(lm_get(data + 8, 4) == world.packets++);
    size_t count = lm_get(data + 12, 2);
    const uint8_t *times = data + 16 + lm_get(data + 14, 2);
    for (size_t i = 0; i < count; i++, world.samples++) {
        double before = world.newest_s;
        float values[LM_WIFI_CHANNELS];
        memcpy(&world.newest_s, times + 8 * i, 8);
        memcpy(values, times + 8 * count + sizeof values * i, sizeof values);
        world.backwards += world.newest_s <= before;
        world.empty += isnan(values[0]) != 0;
        world.trial = values[11];
    }
    world.worst_s = fmax(world.worst_s, fabs(world.newest_s - server_s(from->now_us)));
    return true;
}

static void pass(double seconds) {
    for (uint64_t end = board.now_us + (uint64_t)(seconds * 1e6); board.now_us < end;) {
        if (world.answer_us && board.now_us >= world.answer_us) {
            sim_board_deliver(&board, LM_TIME, world.answer, sizeof world.answer);
            world.answer_us = 0;
        }
        board.now_us = lm_wifi_poll(&node);
    }
}

static void start(lm_wifi_settings settings) {
    memset(&world, 0, sizeof world);
    world.server_offset_s = 2085978496 - 90; /* NTP's seconds wrap 90 s from now */
    sim_board_start(&board, SIM_BMX160);
    board.on_send = on_send;
    board.mtu = 1500;
    settings.networks = NETWORKS;
    settings.network_count = 2;
    lm_position_store(&node.position, &board.hal, 5);
    CHECK(lm_wifi_start(&node, &board.hal, &settings));
}

static void harnode_packets_come_at_the_papers_rate(void) {
    start((lm_wifi_settings){.harnode = true, .batch = 30});
    pass(1);
    world.packets = 0;
    pass(18);
    CHECK(world.packets == 100 && !strcmp(board.position, "thigh_r") && !strcmp(board.link, "connected"));
}

static void networks_are_tried_in_turn(void) {
    start((lm_wifi_settings){.batch = 1});
    board.mtu = 0;
    for (int i = 0; i < 3; i++) {
        pass(7.9);
        CHECK(board.network == NETWORKS[i % 2].name && !strcmp(board.link, "no network") && !world.packets);
    }
    board.mtu = 1500;
    pass(1);
    CHECK(world.samples > LM_WIFI_BUFFER && node.dropped);
}

static void time_follows_the_server_and_never_goes_back(void) {
    start((lm_wifi_settings){.ntp = true, .batch = 1});
    world.ppm = 40;
    pass(170);
    CHECK(world.requests == 9 && world.worst_s < 0.003);
    pass(130);
    world.worst_s = 0;
    pass(60);
    CHECK(world.worst_s < 0.0005); /* the drift has been learnt */
    world.server_offset_s -= 1;
    pass(120);
    NEAR(world.newest_s, server_s(board.now_us - LM_WIFI_PERIOD_US), 0.002);
    CHECK(!world.backwards && !node.late);
}

static void without_a_time_server_it_sends_and_keeps_asking(void) {
    start((lm_wifi_settings){.ntp = true, .batch = 1});
    world.server_down = true;
    pass(3);
    CHECK(world.samples && node.ntp.timeouts == 3 && !strcmp(board.link, "no time"));
    sim_board_deliver(&board, LM_TIME, world.answer, sizeof world.answer); /* too late */
    world.server_down = false;
    pass(4);
    CHECK(node.ntp.refused == 1 && !world.backwards);
    NEAR(world.newest_s, server_s(board.now_us), 0.01);
}

static void failed_sends_are_retried_and_an_overflow_is_counted(void) {
    for (int seconds = 2; seconds <= 6; seconds += 4) {
        start((lm_wifi_settings){.ntp = true, .batch = 38, .key = "0123456789abcdef"});
        pass(1);
        uint32_t before = world.samples + (uint32_t)node.waiting;
        world.blocked = true;
        pass(seconds);
        CHECK(node.failed_sends && !strcmp(board.link, "cannot send"));
        world.blocked = false;
        pass(9 - seconds);
        NEAR(world.samples + node.waiting + node.dropped - before, 1500, 1);
        CHECK((node.dropped > 0) == (seconds == 6) && !world.backwards);
    }
}

static void press(double seconds) {
    board.button = true;
    pass(seconds);
    board.button = false;
    pass(0.1);
}

static void the_button_reaches_every_position_and_flash_keeps_it(void) {
    start((lm_wifi_settings){.batch = 1});
    uint64_t seen = 0;
    for (int i = 0; i < 48; i++) {
        press(i % 12 == 11 ? 0.7 : 0.1);
        seen |= UINT64_C(1) << (node.position.id - 1);
    }
    CHECK(seen == (UINT64_C(1) << 44) - 1);
    press(0.7);
    press(0.01); /* a bounce */
    lm_wifi_settings settings = node.settings;
    lm_wifi_start(&node, &board.hal, &settings);
    CHECK(node.position.id == 16 && !strcmp(board.position, "thigh_r_back"));
}

static void a_half_written_position_is_counted_and_not_guessed(void) {
    start((lm_wifi_settings){.batch = 1});
    board.flash_fails = true;
    lm_position_store(&node.position, &board.hal, 9);
    lm_wifi_settings settings = node.settings;
    lm_wifi_start(&node, &board.hal, &settings);
    pass(1);
    CHECK(node.position.flash_faults == 1 && !world.packets && !strcmp(board.position, "press to place"));
    press(0.1);
    CHECK(world.packets && !strcmp(board.position, "foot_r"));
}

static void a_silent_sensor_and_a_stall_give_empty_samples(void) {
    start((lm_wifi_settings){.batch = 1});
    pass(1);
    board.now_us += 10 * LM_WIFI_PERIOD_US;
    pass(1);
    CHECK(world.empty == 10 && node.late == 10);
    board.imu.fault = SIM_NO_ANSWER;
    pass(0.6);
    CHECK(world.empty == 110 && node.imu.faults && !strcmp(board.link, "no sensor") && !world.backwards);
}

static void a_broadcast_marks_the_trial(void) {
    start((lm_wifi_settings){.batch = 1});
    sim_board_deliver(&board, LM_TRIAL, "LOCT\1\7", 6);
    pass(1);
    CHECK(node.bad_input == 1 && world.trial == 0);
    sim_board_deliver(&board, LM_TRIAL, "LOCT\1\7\0", 7);
    pass(0.012);
    CHECK(world.trial == 7 && board.trial == 7);
}

static void health_is_told_only_when_it_is_asked_for(void) {
    for (int harnode = 0; harnode < 2; harnode++) {
        start((lm_wifi_settings){.harnode = harnode, .ntp = true, .batch = 30});
        board.battery_mv = 3720;
        world.server_down = true;
        pass(2);
        board.mtu = 0;
        pass(0.1);
        board.mtu = 1500;
        sim_board_deliver(&board, LM_DATA, "LOCH\2", 5);
        board.imu.fault = SIM_NO_ANSWER;
        pass(2.5);
        CHECK(!world.healths);
        sim_board_deliver(&board, LM_DATA, "LOCH\1", 5);
        pass(2);
        const uint8_t *record = world.health + 16;
        CHECK(world.healths == 1 && world.health[6] == 5 && record[0] == 20 && record[1] == 1 && record[2] > 5);
        CHECK(!memcmp(record + 4, "\0\0\0\0\0\0\3\0\1\0\1\0\0\0", 14));
    }
}

static void a_list_of_networks_is_read_or_refused(void) {
    lm_network found[2];
    char two[] = "lab;a b;open", three[] = "a;1;b;2;c;3", unnamed[] = ";secret";
    CHECK(lm_wifi_networks(two, found, 2) == 2 && !strcmp(found[0].password, "a b"));
    CHECK(!strcmp(found[1].name, "open") && !*found[1].password);
    CHECK(!lm_wifi_networks(three, found, 2) && !lm_wifi_networks(unnamed, found, 2));
}

void test_wifi(void) {
    RUN(harnode_packets_come_at_the_papers_rate);
    RUN(networks_are_tried_in_turn);
    RUN(time_follows_the_server_and_never_goes_back);
    RUN(without_a_time_server_it_sends_and_keeps_asking);
    RUN(failed_sends_are_retried_and_an_overflow_is_counted);
    RUN(the_button_reaches_every_position_and_flash_keeps_it);
    RUN(a_half_written_position_is_counted_and_not_guessed);
    RUN(a_silent_sensor_and_a_stall_give_empty_samples);
    RUN(a_broadcast_marks_the_trial);
    RUN(health_is_told_only_when_it_is_asked_for);
    RUN(a_list_of_networks_is_read_or_refused);
}
