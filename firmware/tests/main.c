#include "check.h"

static int passed, failed, faults;

void check(bool holds, const char *text, const char *file, int line) {
    if (!holds && faults++ < 5) printf("%s:%d: %s\n", file, line, text);
}

void run(void (*test)(void), const char *name) {
    faults = 0;
    test();
    if (faults) printf("FAILED %s\n", name);
    ++*(faults ? &failed : &passed);
}

int main(void) {
    test_vectors();
    test_drivers();
    test_dw1000();
    test_wifi();
    test_uwb();
    test_ble();
    test_boards();
    test_fuzz();
    printf("%d passed, %d failed\n", passed, failed);
    return failed != 0;
}
