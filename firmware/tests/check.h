#ifndef CHECK_H
#define CHECK_H
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

void check(bool holds, const char *text, const char *file, int line);
void run(void (*test)(void), const char *name);

#define CHECK(condition) check(condition, #condition, __FILE__, __LINE__)
#define NEAR(got, wanted, margin) CHECK(fabs((double)(got) - (wanted)) <= (margin))
#define SAME(got, size, wanted) CHECK((size) == sizeof(wanted) && !memcmp(got, wanted, sizeof(wanted)))
#define RUN(test) run(test, #test)

/* The emulator runs the long tests for a tenth of the time. */
#ifdef __arm__
#define EFFORT 1
#else
#define EFFORT 10
#endif

void test_vectors(void);
void test_drivers(void);
void test_dw1000(void);
void test_wifi(void);
void test_uwb(void);
void test_ble(void);
void test_boards(void);
void test_fuzz(void);
#endif
