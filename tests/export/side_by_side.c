/* Two contexts of the model `left`, its static one, and the model `right_hip`, in turns in one program. Each takes the
 * rows of its own file, and prints its number and the probabilities of each decision. */
#include <stdio.h>

#include "left_model.h"
#include "right_hip_model.h"

static left_context legs[2];
static right_hip_context hip;

static void print(int number, const float *probabilities, int modes) {
    printf("%d", number);
    for (int mode = 0; mode < modes; mode++) printf(" %.7f", (double)probabilities[mode]);
    printf("\n");
}

int main(void) {
    FILE *files[] = {fopen("0.bin", "rb"), fopen("1.bin", "rb"), fopen("2.bin", "rb"), fopen("3.bin", "rb")};
    float sample[LEFT_CHANNELS], hip_sample[RIGHT_HIP_CHANNELS];
    left_decision decision;
    right_hip_decision hip_decision;

    /* A reset forgets this. */
    for (int channel = 0; channel < LEFT_CHANNELS; channel++) sample[channel] = 1;
    for (int row = 0; row < 103; row++) left_context_push(&legs[1], sample, &decision);
    left_context_reset(&legs[1]);

    while (fread(hip_sample, sizeof hip_sample, 1, files[3])) {
        for (int number = 0; number < 3; number++) {
            if (!fread(sample, sizeof sample, 1, files[number])) return 1;
            if (number < 2 ? left_context_push(&legs[number], sample, &decision) : left_push(sample, &decision))
                print(number, decision.probabilities, LEFT_MODES);
        }
        if (right_hip_context_push(&hip, hip_sample, &hip_decision)) print(3, hip_decision.probabilities, RIGHT_HIP_MODES);
    }
    for (int number = 0; number < 4; number++) fclose(files[number]);
    return 0;
}
