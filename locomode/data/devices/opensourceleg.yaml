name: opensourceleg
# Its logger names a column TAG[Class].attribute, or in earlier versions TAG[Class]:attribute.
recognise: {columns: ['.+_(dephy(actpack|(legacy)?actuator)|tmotor\w*actuator|lordmicrostrainimu|bno055|as5048b)_.+']}
shared: none
channels:
  - {column: '(?P<tag>.+?)_(dephy|tmotor)[a-z]+_output_position', name: '{tag}_angle', unit: rad}
  - {column: '(?P<tag>.+?)_as5048b_position', name: '{tag}_angle', unit: rad}
  - {column: '(?P<tag>.+?)_(dephy[a-z]+_accel|bno055_acc_)(?P<axis>[xyz])', name: '{tag}_acc_{axis}', unit: m/s2}
  - {column: '(?P<tag>.+?)_(dephy[a-z]+_gyro|bno055_gyro_|lordmicrostrainimu_vel_)(?P<axis>[xyz])', name: '{tag}_gyro_{axis}', unit: rad/s}
left_out:
  '.+_motor_(position|encoder_counts)': the motor's angle, and not the joint's
  '.+_lordmicrostrainimu_gyro_.': always 0; this class has its rates in vel_x and so on
  '.+_lordmicrostrainimu_acc_.': acceleration without gravity
