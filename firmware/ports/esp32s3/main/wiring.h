/* Refuses pins and addresses from the menu "locomode" that cannot work on an AtomS3. It needs only sdkconfig.h. */
#ifndef WIRING_H
#define WIRING_H

#define PIN_BIT(pin) ((pin) < 0 ? 0 : 1ULL << ((pin) & 63))
#define OUR_PINS(op)                                                                                                   \
    (PIN_BIT(CONFIG_LM_SDA_PIN) op PIN_BIT(CONFIG_LM_SCL_PIN) op PIN_BIT(CONFIG_LM_BUTTON_PIN)                         \
         op PIN_BIT(CONFIG_LM_BATTERY_PIN))
/* 15 to 17, 21, 33 and 34 are the display's, 19 and 20 USB's, and 26 to 32 the flash's. There is no 22 to 25. */
#define TAKEN_PINS (7ULL << 15 | 0xFFFFULL << 19)

#if OUR_PINS(|) != OUR_PINS(+)
#error "locomode: two of SDA, SCL, the button and the battery have one pin; change it in menuconfig"
#endif
#if OUR_PINS(|) & TAKEN_PINS
#error "locomode: a pin belongs to the display, USB or the flash; choose another in menuconfig"
#endif
#if CONFIG_LM_SDA_PIN == 38 && CONFIG_LM_IMU_ADDRESS == 0x68
#error "locomode: on pins 38 and 39 the AtomS3's own MPU6886 is at 0x68; tie the BMX160's SDO high and choose 0x69"
#endif
#if CONFIG_LM_BATTERY_PIN == 0
#error "locomode: the battery needs a pin of ADC1, from 1 to 10, or -1 for none"
#endif
#endif
