/* The residual causal convolutions of locomode/models/tcn.py, one sequence at a time so that it stays in the cache.
 * A sequence is [steps][width], and a tap of a dilated convolution is then a product on shifted rows. */

#define TAPS 3

/* kernels/causal_stack.py has the same fields. */
typedef struct {
    int64_t batch, steps, width, layers, bfloat16;
    const int64_t *dilations;
    const float *weights; /* [layers][TAPS * width + 1][width]: the oldest tap first, and the bias last */
    const float *keep;    /* [layers][batch][width], none negative */
    float *saved;         /* [batch][layers + 1][steps][width]: each layer's input, and then the last one's output */
} stack;

/* Takes the first layer's input in `hidden` [batch][steps][width], and leaves the last one's output there.
 * Meanwhile it holds each layer's change, which is not saved: where the output exceeds the input, the ReLU was open. */
void lm_stack_forward(const stack *s, float *hidden) {
    ptrdiff_t width = s->width, size = s->steps * width;
    EACH(sequence, s->batch) EACH(n, s->layers) {
        const float *weights = s->weights + n * (TAPS * width + 1) * width, *keep = s->keep + (n * s->batch + sequence) * width;
        float *change = hidden + sequence * size, *input = s->saved + (sequence * (s->layers + 1) + n) * size, *output = input + size;
        if (!n) memcpy(input, change, sizeof(float) * size);
        for (ptrdiff_t tap = TAPS - 1, back = 0; tap >= 0 && back < s->steps; tap--, back += s->dilations[n])
            multiply((product){s->steps - back, width, width, input, width, 1, weights + tap * width * width, width, change + back * width, width, back > 0, NULL, 0}, s->bfloat16);
        EACH(step, s->steps) EACH_VECTOR(channel, width) {
            ptrdiff_t at = step * width + channel;
            AT(output + at) = AT(input + at) + relu(AT(change + at) + AT(weights + TAPS * width * width + channel)) * AT(keep + channel);
        }
        if (n + 1 == s->layers) memcpy(change, output, sizeof(float) * size);
    }
}

/* Turns the output's gradient into the input's in place, and adds to `to_weights`. `transposed` has each tap's
 * weights as [layers][TAPS][width][width], and `to_change` is scratch for one sequence. */
void lm_stack_backward(const stack *s, const float *transposed, float *to_hidden, float *to_weights, float *to_change) {
    ptrdiff_t width = s->width, size = s->steps * width;
    EACH(sequence, s->batch) for (ptrdiff_t n = s->layers - 1; n >= 0; n--) {
        const float *keep = s->keep + (n * s->batch + sequence) * width, *input = s->saved + (sequence * (s->layers + 1) + n) * size;
        float *own = to_hidden + sequence * size, *gradient = to_weights + n * (TAPS * width + 1) * width;
        EACH(step, s->steps) EACH_VECTOR(channel, width) {
            ptrdiff_t at = step * width + channel;
            __builtin_prefetch((n ? input - size : input) + at, 0, 2);
            AT(gradient + TAPS * width * width + channel) += AT(to_change + at) = masked(AT(own + at) * AT(keep + channel), AT(input + size + at) > AT(input + at));
        }
        for (ptrdiff_t tap = TAPS - 1, back = 0; tap >= 0 && back < s->steps; tap--, back += s->dilations[n]) {
            const float *later = to_change + back * width;
            multiply((product){width, width, s->steps - back, input, 1, width, later, width, gradient + tap * width * width, width, 1, NULL, 0}, s->bfloat16);
            multiply((product){s->steps - back, width, width, later, width, 1, transposed + (n * TAPS + tap) * width * width, width, own, width, 1, NULL, 0}, s->bfloat16);
        }
    }
}
