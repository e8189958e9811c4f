name: OpenExo
recognise: [{columns: [epoch, mark]}, {columns: [epochtimestamp, tstep]}]
# The computer stamps rows as they come over Bluetooth, so the exoskeleton's own time is better.
clock: [{column: exoskeleton_time, unit: s}, {column: 'epoch(timestamp)?', unit: s}]
shared: none
left_out:
  '(min|max)s[av]': the extreme of a stride, and no signal
note: its firmware names the columns and states no units; its usual logs have torques and foot pressure, but no angle or IMU
