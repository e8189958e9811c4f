#include "host.h"
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static const char USAGE[] =
    "usage: locomode-node wifi|uwb|ble [NAME=VALUE ...]\n"
    "  all   recording=FILE.csv seconds=(the recording's length)\n"
    "  wifi  position=1 to=127.0.0.1:5005 format=locomode|harnode batch=1 ntp=ADDRESS:PORT trial=ADDRESS:PORT\n"
    "        start=UNIX_SECONDS clock_error_s=0 battery_mv=0 barometer=1, and LOCOMODE_KEY in the environment\n"
    "  uwb   nodes=6 insoles=0 ppm=10 loss_percent=0 usb_waits=0\n"
    "  ble   position=1 kind=features|raw count=8 mtu=247 health=0\n"
    "usage: locomode-node self-test board=wifi|uwb|ble fault=none|absent|stuck\n";

static char **given;
static int given_count;
static volatile sig_atomic_t signalled;

void refuse(const char *format, ...) {
    va_list values;
    va_start(values, format);
    fputs("locomode-node: ", stderr);
    vfprintf(stderr, format, values);
    fputc('\n', stderr);
    va_end(values);
    _Exit(2);
}

const char *option(const char *name, const char *otherwise) {
    size_t length = strlen(name);
    for (int i = 0; i < given_count; i++) {
        if (!given[i] || strncmp(given[i], name, length) || given[i][length] != '=') continue;
        otherwise = given[i] + length + 1;
        given[i] = NULL;
    }
    return otherwise;
}

double number(const char *name, double otherwise, double low, double high) {
    const char *text = option(name, NULL);
    if (!text) return otherwise;
    char *end;
    double value = strtod(text, &end);
    if (end == text || *end || !(value >= low && value <= high))
        refuse("%s must be from %g to %g, not '%s'", name, low, high, text);
    return value;
}

long whole(const char *name, long otherwise, long low, long high) {
    double value = number(name, (double)otherwise, (double)low, (double)high);
    if (value != (double)(long)value) refuse("%s must be a whole number, not %g", name, value);
    return (long)value;
}

void options_done(void) {
    for (int i = 0; i < given_count; i++)
        if (given[i]) refuse("this node has no setting '%s'; see locomode-node --help", given[i]);
}

static uint64_t clock_us(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return (uint64_t)time.tv_sec * LM_SECOND + (uint64_t)time.tv_nsec / 1000;
}

uint64_t real_us(void) {
    static uint64_t origin;
    if (!origin) origin = clock_us(CLOCK_REALTIME) - clock_us(CLOCK_MONOTONIC);
    return origin + clock_us(CLOCK_MONOTONIC);
}

static void on_signal(int number) { signalled = number; }
bool interrupted(void) { return signalled; }

int main(int count, char **arguments) {
    static const struct {
        const char *name;
        int (*run)(void);
    } nodes[] = {{"wifi", run_wifi}, {"uwb", run_uwb}, {"ble", run_ble}, {"self-test", run_self_test}};
    for (int i = 1; i < count; i++)
        if (!strcmp(arguments[i], "--help")) return fputs(USAGE, stdout) < 0;
    given = arguments + 2;
    given_count = count - 2;
    signal(SIGINT, on_signal);
    signal(SIGTERM, on_signal);
    setvbuf(stdout, NULL, _IOLBF, 0);
    for (size_t i = 0; i < LM_COUNT(nodes) && count > 1; i++)
        if (!strcmp(arguments[1], nodes[i].name)) return nodes[i].run();
    refuse("name a node: wifi, uwb or ble; see locomode-node --help");
}
