/* A UWB unit, after Munih et al. Its stored configuration makes it the master or a node. */
#ifndef LM_UWB_UNIT_H
#define LM_UWB_UNIT_H
#include "health.h"
#include "sensor.h"
#include "uwb_frame.h"

enum { LM_UWB_QUEUE = 8 };
typedef enum { LM_UWB_IDLE, LM_UWB_RUNNING, LM_UWB_STOPPING, LM_UWB_SEARCHING, LM_UWB_SAVING } lm_uwb_state;

typedef struct {
    uint32_t bad_frames, bad_configs, refused, dropped, missed_syncs, late, radio_faults, insole_faults;
} lm_uwb_counts;

typedef struct {
    const lm_hal *hal;
    lm_uwb_config config;
    bool configured; /* false on the defaults, when it sends no samples: address 1 may be another node's */
    bool tuned, listening, restart;
    lm_uwb_state state;
    uint8_t sequence, parts, incoming[LM_UWB_CONFIG_BYTES];
    lm_uwb_stream usb;
    lm_uwb_frame queue[LM_UWB_QUEUE]; /* for the radio: the master's commands, or a node's answers */
    size_t queued;
    lm_uwb_counts counts;
    lm_health health;
    bool health_untold;

    uint64_t frame_us; /* the start of the master's next frame, or of a node's present one */
    uint64_t quiet_until_us, wake_until_us, heard_us, answer_us, tune_us;
    uint16_t counter, frames_since_sync;
    uint8_t stage;
    lm_sensor imu;
    bool has_motion, has_insole;
    lm_uwb_frame motion, insole;
} lm_uwb_unit;

void lm_uwb_start(lm_uwb_unit *unit, const lm_hal *hal);
/* Returns when to call again. Call also as soon as the radio or USB has received something. */
uint64_t lm_uwb_poll(lm_uwb_unit *unit);
#endif
