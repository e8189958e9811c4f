dependencies:
  # Before this, the I2C driver can wait for ever after a NACK (espressif/esp-idf, 17720).
  idf: ">=5.5.4"
  m5stack/m5gfx: "^0.2.7"
