/* A UWB unit on an STM32L476RG, with STM32Cube's HAL. Not compiled yet: see docs/firmware.md for the CubeMX set-up. */
#include "dw1000.h"
#include "main.h"
#include "self_test.h"
#include "usb_buffers.h"
#include "usbd_cdc_if.h"
#include "uwb_unit.h"
#include <string.h>

extern SPI_HandleTypeDef hspi1, hspi2;
extern TIM_HandleTypeDef htim2;
extern USBD_HandleTypeDef hUsbDeviceFS;

enum { RECORD_ADDRESS = 0x080FF800, RECORD_PAGE = 255 }; /* the last page */

static lm_dw1000 radio;
static lm_usb_buffers usb;

static uint64_t now_us(void *board) {
    static uint64_t extended;
    return extended += (uint32_t)(TIM2->CNT - (uint32_t)extended);
}

/* At 10 MHz where the chip's driver allows it, and else at 625 kHz. */
static bool transfer(lm_chip chip, uint32_t address, bool write, uint8_t *data, size_t size) {
    bool is_radio = chip == LM_DW1000, fast = is_radio ? radio.fast : lm_mpu9250_is_fast(address);
    SPI_HandleTypeDef *spi = is_radio ? &hspi1 : &hspi2;
    GPIO_TypeDef *port = is_radio ? RADIO_CS_GPIO_Port : IMU_CS_GPIO_Port;
    uint16_t pin = is_radio ? RADIO_CS_Pin : IMU_CS_Pin;
    uint8_t header[3] = {address | (write ? 0 : 0x80)};
    size_t header_size = is_radio ? lm_dw1000_header(address, write, header) : 1;
    __HAL_SPI_DISABLE(spi);
    MODIFY_REG(spi->Instance->CR1, SPI_CR1_BR, fast ? SPI_BAUDRATEPRESCALER_8 : SPI_BAUDRATEPRESCALER_128);
    __HAL_SPI_ENABLE(spi);
    HAL_GPIO_WritePin(port, pin, GPIO_PIN_RESET);
    bool done = HAL_SPI_Transmit(spi, header, header_size, LM_BUS_TIMEOUT_MS) == HAL_OK &&
                (write ? HAL_SPI_Transmit(spi, data, size, LM_BUS_TIMEOUT_MS)
                       : HAL_SPI_Receive(spi, data, size, LM_BUS_TIMEOUT_MS)) == HAL_OK;
    HAL_GPIO_WritePin(port, pin, GPIO_PIN_SET);
    return done;
}

static bool bus_read(void *board, lm_chip chip, uint32_t address, uint8_t *data, size_t size) {
    return chip != LM_INSOLE && transfer(chip, address, false, data, size); /* add your insole's ADC here */
}

static bool bus_write(void *board, lm_chip chip, uint32_t address, const uint8_t *data, size_t size) {
    return transfer(chip, address, true, (uint8_t *)data, size);
}

/* Call from CDC_Receive_FS. */
void locomode_usb_received(const uint8_t *data, uint32_t size) { lm_usb_arrived(&usb, data, size); }

static bool transmit_usb(uint8_t *data, size_t size) {
    return hUsbDeviceFS.dev_state == USBD_STATE_CONFIGURED && CDC_Transmit_FS(data, size) == USBD_OK;
}

static bool send(void *board, lm_port port, const uint8_t *data, size_t size) {
    return port == LM_DATA ? lm_dw1000_send(&radio, data, size) : lm_usb_write(&usb, data, size);
}

static bool radio_calls(void) { return HAL_GPIO_ReadPin(RADIO_IRQ_GPIO_Port, RADIO_IRQ_Pin); }

static size_t receive(void *board, lm_port port, uint8_t *data, size_t capacity) {
    if (port == LM_DATA) return radio_calls() ? lm_dw1000_receive(&radio, data, capacity) : 0;
    return lm_usb_read(&usb, data, capacity);
}

static bool tune(void *board, uint8_t channel, uint8_t preamble_code, uint32_t power) {
    HAL_GPIO_WritePin(RADIO_RESET_GPIO_Port, RADIO_RESET_Pin, GPIO_PIN_RESET);
    HAL_Delay(1);
    HAL_GPIO_WritePin(RADIO_RESET_GPIO_Port, RADIO_RESET_Pin, GPIO_PIN_SET);
    HAL_Delay(5);
    return lm_dw1000_tune(&radio, channel, preamble_code, power);
}

static void listen(void *board, bool on) { lm_dw1000_listen(&radio, on); }
static bool still_tuned(void *board) { return lm_dw1000_still_tuned(&radio); }

static bool flash_read(void *board, uint8_t *data, size_t size) {
    memcpy(data, (const void *)RECORD_ADDRESS, size);
    return true;
}

/* Call first in NMI_Handler, and return if true: a half-written word fails its ECC, and is left to the CRC. */
bool locomode_flash_fault(void) {
    if (!__HAL_FLASH_GET_FLAG(FLASH_FLAG_ECCD)) return false;
    __HAL_FLASH_CLEAR_FLAG(FLASH_FLAG_ECCD);
    return true;
}

static bool flash_write(void *board, const uint8_t *data, size_t size) {
    FLASH_EraseInitTypeDef page = {
        .TypeErase = FLASH_TYPEERASE_PAGES, .Banks = FLASH_BANK_2, .Page = RECORD_PAGE, .NbPages = 1};
    uint64_t words[8] = {0};
    uint32_t failed_page;
    memcpy(words, data, size);
    HAL_FLASH_Unlock();
    __HAL_FLASH_CLEAR_FLAG(FLASH_FLAG_ALL_ERRORS);
    bool done = HAL_FLASHEx_Erase(&page, &failed_page) == HAL_OK;
    for (size_t i = 0; done && i < LM_COUNT(words); i++)
        done = HAL_FLASH_Program(FLASH_TYPEPROGRAM_DOUBLEWORD, RECORD_ADDRESS + 8 * i, words[i]) == HAL_OK;
    HAL_FLASH_Lock();
    return done;
}

/* Define your own if the board can measure its cell. It is called once a second, and must return within 100 µs. */
__attribute__((weak)) int32_t locomode_battery_millivolts(void) { return 0; }
static uint8_t battery(void *board) { return lm_battery_percent(LM_LITHIUM_POLYMER, locomode_battery_millivolts()); }

static void pause_for(void *board, uint32_t us) { HAL_Delay(us / 1000); }

/* To the debugger's SWO pin, since USB carries only frames. Without a debugger it goes nowhere. */
static void print(void *board, const char *line) {
    while (*line) ITM_SendChar(*line++);
    ITM_SendChar('\n');
}

/* Call at the end of main. It does not return. */
void locomode_run(void) {
    static const lm_hal hal = {.now_us = now_us,
                               .bus_read = bus_read,
                               .bus_write = bus_write,
                               .send = send,
                               .receive = receive,
                               .tune = tune,
                               .listen = listen,
                               .flash_read = flash_read,
                               .flash_write = flash_write,
                               .battery = battery,
                               .still_tuned = still_tuned,
                               .wait = pause_for,
                               .print = print};
    static lm_uwb_unit unit;
    radio.hal = &hal;
    HAL_TIM_Base_Start(&htim2);
    lm_self_test(&hal, LM_UWB_BOARD);
    lm_uwb_start(&unit, &hal);
    for (;;) {
        uint64_t wake = lm_uwb_poll(&unit);
        for (uint64_t now; (now = now_us(NULL)) < wake && !radio_calls() && !lm_usb_readable(&usb);) {
            lm_usb_flush(&usb, transmit_usb);
            if (wake - now > 2000 && !unit.listening) __WFI(); /* until the next millisecond's tick */
        }
    }
}
