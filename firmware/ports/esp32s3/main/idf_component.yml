dependencies:
  idf: ">=5.2"
  m5stack/m5gfx: "^0.2.7"
