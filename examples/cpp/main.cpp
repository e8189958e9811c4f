// A control loop in C++ around an exported model. It has not driven a device.
//
// Here each line of standard input is one cycle: a time in seconds, and then the model's channels, all separated by commas
// or spaces. Put your sensors where `read_sensors` is, and your motors where the decision is printed.
#include <array>
#include <cstdio>

#include "controller.h"

using Sample = std::array<float, LOCOMODE_CHANNELS>;

static bool read_sensors(double &time_s, Sample &sample) {
    bool whole = std::scanf("%lf", &time_s) == 1;
    for (float &value : sample) whole = whole && std::scanf("%*[, ]%f", &value) == 1;
    return whole;
}

int main() {
    static locomode_context context;  // static, so that both begin as all zeros
    static controller control;
    const char *const statuses[] = {"stale", "degraded", "ok"};
    Sample sample;
    for (double time_s, before_s = -1; read_sensors(time_s, sample); before_s = time_s) {
        locomode_decision decision;
        const bool decided = locomode_context_push_at(&context, time_s, sample.data(), &decision);
        controller_update(&control, before_s < 0 || time_s < before_s ? 0 : static_cast<float>(time_s - before_s));
        if (!decided) continue;
        controller_take(&control, &decision);
        const bool has_mode = decision.status != LOCOMODE_STALE;
        std::printf("%.6f %s %s %.2f\n", time_s, has_mode ? locomode_modes[decision.mode] : "-", statuses[decision.status],
                    has_mode ? control.weights[decision.mode] : 0.0);
    }
}
