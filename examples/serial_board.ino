// Sends a potentiometer's angle to `locomode-run MODEL --source serial:///dev/ttyACM0`. It has not run on a board.
void setup() { Serial.begin(115200); }

void loop() {
  static unsigned long due = micros(), rows = 0;
  if ((long)(micros() - due) < 0) return;
  due += 5000;
  if (rows++ % 200 == 0) Serial.println("micros,hip_r_angle [deg]");  // again each second, for a listener that comes late
  Serial.print(micros()); Serial.print(','); Serial.println(analogRead(A0) * 270.0 / 1023 - 135, 2);
}
