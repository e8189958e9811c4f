/* The Wi-Fi node on an M5Stack AtomS3, with ESP-IDF. Not compiled yet: see docs/firmware.md. */
#include "self_test.h"
#include "wifi_node.h"
#include <driver/gpio.h>
#include <driver/i2c_master.h>
#include <esp_event.h>
#include <esp_netif.h>
#include <esp_timer.h>
#include <esp_wifi.h>
#include <freertos/FreeRTOS.h>
#include <freertos/task.h>
#include <lwip/sockets.h>
#include <nvs_flash.h>
#include <sdkconfig.h>
#include <stdio.h>
#include <string.h>

#include "wiring.h"

static const uint8_t ADDRESSES[] = {[LM_IMU] = CONFIG_LM_IMU_ADDRESS, [LM_BAROMETER] = CONFIG_LM_BAROMETER_ADDRESS};

static i2c_master_dev_handle_t chips[LM_COUNT(ADDRESSES)];
static int sockets[LM_TRIAL + 1];
static struct sockaddr_in peers[LM_TRIAL + 1];
static nvs_handle_t storage;
static volatile bool joined;

void board_display(void *board, const char *position, const char *link, uint32_t trial);
void board_start_battery(void);
uint8_t board_battery(void *board);

static uint64_t now_us(void *board) { return esp_timer_get_time(); }
static void pause_for(void *board, uint32_t us) { vTaskDelay(pdMS_TO_TICKS(us / 1000) + 1); }
static void print(void *board, const char *line) { puts(line); }

static bool bus_read(void *board, lm_chip chip, uint32_t address, uint8_t *data, size_t size) {
    uint8_t first = address;
    return i2c_master_transmit_receive(chips[chip], &first, 1, data, size, LM_BUS_TIMEOUT_MS) == ESP_OK;
}

static bool bus_write(void *board, lm_chip chip, uint32_t address, const uint8_t *data, size_t size) {
    uint8_t pair[] = {address, *data};
    return size == 1 && i2c_master_transmit(chips[chip], pair, 2, LM_BUS_TIMEOUT_MS) == ESP_OK;
}

static bool send_datagram(void *board, lm_port port, const uint8_t *data, size_t size) {
    return sendto(sockets[port], data, size, MSG_DONTWAIT, (struct sockaddr *)&peers[port], sizeof *peers) ==
           (ssize_t)size;
}

static size_t receive_datagram(void *board, lm_port port, uint8_t *data, size_t capacity) {
    struct sockaddr_in from;
    socklen_t length = sizeof from;
    ssize_t size = recvfrom(sockets[port], data, capacity, MSG_DONTWAIT, (struct sockaddr *)&from, &length);
    return size > 0 && from.sin_addr.s_addr == peers[port].sin_addr.s_addr ? size : 0;
}

static size_t link_mtu(void *board) { return joined ? LM_UDP_BYTES : 0; }

static void join(void *board, const char *network, const char *password) {
    wifi_config_t config = {0};
    memcpy(config.sta.ssid, network, strnlen(network, sizeof config.sta.ssid));
    memcpy(config.sta.password, password, strnlen(password, sizeof config.sta.password));
    esp_wifi_disconnect();
    if (esp_wifi_set_config(WIFI_IF_STA, &config) == ESP_OK) esp_wifi_connect();
}

static bool flash_read(void *board, uint8_t *data, size_t size) {
    size_t stored = size;
    return nvs_get_blob(storage, "record", data, &stored) == ESP_OK && stored == size;
}

static bool flash_write(void *board, const uint8_t *data, size_t size) {
    return nvs_set_blob(storage, "record", data, size) == ESP_OK && nvs_commit(storage) == ESP_OK;
}
static bool button(void *board) { return !gpio_get_level(CONFIG_LM_BUTTON_PIN); }
static void on_link(void *argument, esp_event_base_t base, int32_t event, void *data) { joined = base == IP_EVENT; }

static void start_pins(void) {
    i2c_master_bus_handle_t bus;
    i2c_master_bus_config_t wires = {.sda_io_num = CONFIG_LM_SDA_PIN,
                                     .scl_io_num = CONFIG_LM_SCL_PIN,
                                     .clk_source = I2C_CLK_SRC_DEFAULT,
                                     .glitch_ignore_cnt = 7,
                                     .flags.enable_internal_pullup = true};
    ESP_ERROR_CHECK(i2c_new_master_bus(&wires, &bus));
    for (size_t chip = 0; chip < LM_COUNT(chips); chip++) {
        i2c_device_config_t device = {.device_address = ADDRESSES[chip], .scl_speed_hz = 400000};
        ESP_ERROR_CHECK(i2c_master_bus_add_device(bus, &device, &chips[chip]));
    }
    gpio_config(
        &(gpio_config_t){.pin_bit_mask = 1ULL << CONFIG_LM_BUTTON_PIN, .mode = GPIO_MODE_INPUT, .pull_up_en = true});
}

static void open_socket(lm_port port, const char *address, uint16_t number) {
    peers[port] =
        (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(number), .sin_addr.s_addr = inet_addr(address)};
    sockets[port] = socket(AF_INET, SOCK_DGRAM, 0);
}

static void start_network(void) {
    wifi_init_config_t config = WIFI_INIT_CONFIG_DEFAULT();
    ESP_ERROR_CHECK(esp_netif_init());
    ESP_ERROR_CHECK(esp_event_loop_create_default());
    esp_netif_create_default_wifi_sta();
    ESP_ERROR_CHECK(esp_wifi_init(&config));
    esp_event_handler_register(IP_EVENT, IP_EVENT_STA_GOT_IP, on_link, NULL);
    esp_event_handler_register(WIFI_EVENT, WIFI_EVENT_STA_DISCONNECTED, on_link, NULL);
    esp_wifi_set_storage(WIFI_STORAGE_RAM);
    esp_wifi_set_mode(WIFI_MODE_STA);
    ESP_ERROR_CHECK(esp_wifi_start());
    esp_wifi_set_ps(WIFI_PS_NONE); /* power saving delays answers, and with them the clock */
    open_socket(LM_DATA, CONFIG_LM_COMPUTER, CONFIG_LM_PORT);
    open_socket(LM_TIME, CONFIG_LM_NTP_SERVER, CONFIG_LM_NTP_PORT);
    open_socket(LM_TRIAL, CONFIG_LM_COMPUTER, CONFIG_LM_TRIAL_PORT);
    struct sockaddr_in any = {.sin_family = AF_INET, .sin_port = htons(CONFIG_LM_TRIAL_PORT)};
    bind(sockets[LM_TRIAL], (struct sockaddr *)&any, sizeof any);
}

static void on_timer(void *task) { xTaskNotifyGive(task); }

void app_main(void) {
    static const lm_hal hal = {.now_us = now_us,
                               .bus_read = bus_read,
                               .bus_write = bus_write,
                               .send = send_datagram,
                               .receive = receive_datagram,
                               .link_mtu = link_mtu,
                               .join = join,
                               .flash_read = flash_read,
                               .flash_write = flash_write,
                               .button = button,
                               .display = board_display,
                               .battery = board_battery,
                               .wait = pause_for,
                               .print = print};
    static char listed[] = CONFIG_LM_NETWORKS;
    static lm_network networks[8];
    static lm_wifi_node node;
    lm_wifi_settings settings = {.networks = networks,
                                 .network_count = lm_wifi_networks(listed, networks, LM_COUNT(networks)),
                                 .harnode = CONFIG_LM_HARNODE,
                                 .ntp = sizeof CONFIG_LM_NTP_SERVER > 1,
                                 .batch = CONFIG_LM_BATCH,
                                 .key = sizeof CONFIG_LM_KEY > 1 ? CONFIG_LM_KEY : NULL};
    if (nvs_flash_init() != ESP_OK && nvs_flash_erase() == ESP_OK) ESP_ERROR_CHECK(nvs_flash_init());
    ESP_ERROR_CHECK(nvs_open("locomode", NVS_READWRITE, &storage));
    start_pins();
    board_start_battery();
    lm_self_test(&hal, LM_WIFI_BOARD);
    start_network();
    struct in_addr parsed;
    if (!inet_aton(CONFIG_LM_COMPUTER, &parsed) || (settings.ntp && !inet_aton(CONFIG_LM_NTP_SERVER, &parsed)) ||
        !lm_wifi_start(&node, &hal, &settings)) {
        puts("bad settings: see the menu \"locomode\" of menuconfig");
        board_display(NULL, "bad settings", "see menuconfig", 0);
        return;
    }
    esp_timer_handle_t timer;
    ESP_ERROR_CHECK(
        esp_timer_create(&(esp_timer_create_args_t){.callback = on_timer, .arg = xTaskGetCurrentTaskHandle()}, &timer));
    vTaskPrioritySet(NULL, 10);
    for (;;) {
        uint64_t wake = lm_wifi_poll(&node), now = now_us(NULL);
        if (wake > now && esp_timer_start_once(timer, wake - now) == ESP_OK) ulTaskNotifyTake(pdTRUE, portMAX_DELAY);
    }
}
