#include "host.h"
#include "wifi_node.h"
#include <arpa/inet.h>
#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static sim_board board;
static lm_wifi_node node;
static recording played;
static struct pollfd sockets[LM_TRIAL + 1];
static int64_t clock_error_us;
static double start_s;
static bool refused; /* nothing listens. The socket tells that once, and may tell it to a read. */

static int open_socket(const char *name, const char *otherwise, bool listening) {
    const char *place = option(name, otherwise);
    if (!place) return -1;
    struct sockaddr_in address = {.sin_family = AF_INET};
    char host[16], port[6], extra;
    if (sscanf(place, "%15[0-9.]:%5[0-9]%c", host, port, &extra) != 2 || atoi(port) > 65535 ||
        inet_pton(AF_INET, host, &address.sin_addr) != 1)
        refuse("write %s as ADDRESS:PORT, such as 127.0.0.1:5005, not '%s'", name, place);
    address.sin_port = htons((uint16_t)atoi(port));
    int made = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0), yes = 1;
    setsockopt(made, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes); /* several nodes may await one broadcast */
    if (listening ? bind(made, (struct sockaddr *)&address, sizeof address)
                  : connect(made, (struct sockaddr *)&address, sizeof address))
        refuse("cannot use %s=%s: %s", name, place, strerror(errno));
    return made;
}

static bool send_datagram(void *from, lm_port port, const uint8_t *data, size_t size) {
    (void)from;
    if (port == LM_DATA && refused) return refused = false;
    return send(sockets[port].fd, data, size, 0) == (ssize_t)size;
}

static uint64_t local_us(void) { return real_us() + (uint64_t)clock_error_us; }

static size_t receive_datagram(void *to, lm_port port, uint8_t *data, size_t capacity) {
    (void)to;
    ssize_t size = sockets[port].fd < 0 ? 0 : recv(sockets[port].fd, data, capacity, 0);
    refused |= size < 0 && errno == ECONNREFUSED && port == LM_DATA;
    if (size > 0 && port == LM_TIME) board.now_us = local_us();
    return size > 0 ? (size_t)size : 0;
}

static void display(void *on, const char *position, const char *link, uint32_t trial) {
    (void)on;
    printf("{\"position\": \"%s\", \"link\": \"%s\", \"trial\": %" PRIu32 "}\n", position, link, trial);
}

static double played_s(void) { return (double)(board.now_us - (uint64_t)clock_error_us) / 1e6 - start_s; }
static void measure(sim_board *moved) { recording_play(&played, played_s(), moved->imu.motion); }

static void start_node(void) {
    static const lm_network here = {"host", ""};
    const char *format = option("format", "locomode");
    lm_wifi_settings settings = {
        &here, 1, !strcmp(format, "harnode"), sockets[LM_TIME].fd >= 0, 1, getenv("LOCOMODE_KEY")};
    if (!settings.harnode && strcmp(format, "locomode")) refuse("format must be locomode or harnode, not '%s'", format);
    settings.batch = (uint8_t)whole("batch", settings.harnode ? 30 : 1, 1, LM_HARNODE_SAMPLES);
    sim_board_start(&board, SIM_BMX160);
    board.hal.send = send_datagram;
    board.hal.receive = receive_datagram;
    board.hal.display = display;
    board.on_measure = measure;
    board.mtu = LM_UDP_BYTES;
    board.battery_mv = (int32_t)whole("battery_mv", 0, 0, 5000);
    if (!whole("barometer", 1, 0, 1)) board.barometer.fault = SIM_NO_ANSWER;
    lm_position_store(&node.position, &board.hal, (uint8_t)whole("position", 1, 1, LM_POSITIONS));
    if (!lm_wifi_start(&node, &board.hal, &settings))
        refuse("LOCOMODE_KEY needs 16 characters or more, format=locomode and an ntp server");
}

int run_wifi(void) {
    sockets[LM_DATA].fd = open_socket("to", "127.0.0.1:5005", false);
    sockets[LM_TIME] = (struct pollfd){open_socket("ntp", NULL, false), POLLIN, 0};
    sockets[LM_TRIAL].fd = open_socket("trial", NULL, true);
    clock_error_us = (int64_t)(number("clock_error_s", 0, -1e9, 1e9) * 1e6);
    start_node();
    recording_load(&played, option("recording", NULL), node.position.id);
    start_s = number("start", (double)real_us() / 1e6, 0, 4e9);
    double seconds = number("seconds", recording_seconds(&played), 0, 1e9);
    options_done();

    for (board.now_us = local_us(); played_s() < seconds && !interrupted();) {
        uint32_t rounds = node.ntp.rounds;
        bool sampling = node.sampling;
        uint64_t wake = lm_wifi_poll(&node), now = local_us();
        if (node.sampling != sampling) printf("{\"first_sample_s\": %.6f}\n", played_s());
        if (node.ntp.rounds != rounds)
            printf("{\"clock_error_us\": %" PRId64 ", \"round_trip_us\": %" PRId64 "}\n",
                   (int64_t)(lm_ntp_time(&node.ntp, now) - now) + clock_error_us, node.ntp.best_trip_us);
        if (wake > now) ppoll(&sockets[LM_TIME], 1, &(struct timespec){0, (long)(wake - now) * 1000}, NULL);
        /* A chip is never descheduled, so after a stall the board's clock catches up step by step. */
        if (wake > board.now_us) board.now_us = lm_earlier(wake, local_us());
    }
    printf("{\"sent\": %" PRIu32 ", \"failed_sends\": %" PRIu32 ", \"dropped\": %" PRIu32 ", \"late\": %" PRIu32
           ", \"bad_input\": %" PRIu32 "}\n",
           node.sent, node.failed_sends, node.dropped, node.late, node.bad_input);
    return 0;
}
