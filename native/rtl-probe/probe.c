static int steps;

void probe_step(void) { steps++; }

int probe_take_steps(void) {
  const int taken = steps;
  steps = 0;
  return taken;
}
