name: Arduino serial monitor
recognise: {preamble: '^\d\d:\d\d:\d\d[.,]\d{3} -> '}
line_prefix: '^(\d\d:\d\d:\d\d[.,]\d{3}) -> ?'
shared: none
