/* Integer kernels with known answers, computed under timer interrupts; then some traps. The status counts the wrong. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "board.h"

#ifndef ROUNDS
#define ROUNDS 1
#endif
/* How many timer interrupts to take. With 0, the timer is not touched. */
#ifndef TICKS
#define TICKS 20
#endif

#define EXTERNAL_INTERRUPT 0x8000000Bu
#define MIE 0x8
#define MEIE 0x800

static volatile uint32_t ticks, last_cause;

static void set_timer(void) {
  MTIMECMP_HIGH = ~0u;
  if (ticks == TICKS) return;
  MTIMECMP_LOW = MTIME_LOW + 37;
  MTIMECMP_HIGH = 0;
}

__attribute__((interrupt("machine"), aligned(4))) static void on_trap(void) {
  if (READ_CSR(mcause) == EXTERNAL_INTERRUPT) {
    ticks++;
    set_timer();
    /* The stores are posted: a load from the same device waits for them, and so for the line to fall. */
    (void)MTIME_LOW;
  } else {
    last_cause = READ_CSR(mcause);
    WRITE_CSR(mepc, READ_CSR(mepc) + 4);
  }
}

/* The CRC-32 of a message followed by its own CRC is a constant. */
static uint32_t crc_residue(void) {
  static uint8_t message[1028];
  uint32_t crc = ~0u;
  for (unsigned index = 0; index < sizeof message; index++) {
    if (index < 1024) message[index] = rand();
    if (index == 1024) memcpy(message + index, &(uint32_t){~crc}, 4);
    crc ^= message[index];
    for (int bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (0xEDB88320 & -(crc & 1));
  }
  return ~crc;
}

static uint32_t primes_below_10000(void) {
  static uint8_t is_composite[10000];
  uint32_t count = 0;
  memset(is_composite, 0, sizeof is_composite);
  for (unsigned number = 2; number < sizeof is_composite; number++) {
    if (is_composite[number]) continue;
    count++;
    for (unsigned multiple = number * number; multiple < sizeof is_composite; multiple += number)
      is_composite[multiple] = 1;
  }
  return count;
}

static int compare(const void *a, const void *b) { return *(const short *)a - *(const short *)b; }

/* Sorts a permutation of 0 to 498, and counts those that end in their place. */
static uint32_t sorted_in_place(void) {
  static short values[499];
  uint32_t count = 0;
  for (int index = 0; index < 499; index++) values[index] = index * 173 % 499;
  qsort(values, 499, sizeof *values, compare);
  for (int index = 0; index < 499; index++) count += values[index] == index;
  return count;
}

/* Squares the matrix of i - j. The trace is -n²(n² - 1) / 6. */
static uint32_t negated_trace(void) {
  enum { N = 20 };
  static int a[N][N], square[N][N];
  int trace = 0;
  for (int i = 0; i < N; i++)
    for (int j = 0; j < N; j++) a[i][j] = i - j;
  for (int i = 0; i < N; i++)
    for (int j = 0; j < N; j++) {
      square[i][j] = 0;
      for (int k = 0; k < N; k++) square[i][j] += a[i][k] * a[k][j];
    }
  for (int i = 0; i < N; i++) trace += square[i][i];
  return -trace;
}

/* Euler's function, by Euclid's algorithm. */
static uint32_t coprime_to_360(void) {
  uint32_t count = 0;
  for (int number = 1; number <= 360; number++) {
    int a = 360, b = number;
    while (b != 0) {
      int rest = a % b;
      a = b;
      b = rest;
    }
    count += a == 1;
  }
  return count;
}

static uint32_t cause_of_illegal(void) {
  __asm__ volatile(".word 0xffffffff" ::: "memory");
  return last_cause;
}

static uint32_t cause_of_unmapped(void) {
  __asm__ volatile("lw zero, 0(%0)" ::"r"(0xE0000000) : "memory");
  return last_cause;
}

static uint32_t all_ticks(void) {
  /* With interrupts off, none can slip in between the test and the wfi; a pending one still ends it. */
  WRITE_CSR(mstatus, 0);
  while (ticks != TICKS) {
    __asm__ volatile("wfi");
    WRITE_CSR(mstatus, MIE);
    WRITE_CSR(mstatus, 0);
  }
  return ticks;
}

static const struct {
  const char *name;
  uint32_t (*run)(void);
  uint32_t expected;
} CHECKS[] = {
    {"CRC residue", crc_residue, 0x2144DF1C},
    {"primes below 10000", primes_below_10000, 1229},
    {"sorted in place", sorted_in_place, 499},
    {"negated trace", negated_trace, 26600},
    {"coprime to 360", coprime_to_360, 96},
    {"illegal instruction's cause", cause_of_illegal, 2},
    {"unmapped load's cause", cause_of_unmapped, 5},
    {"timer interrupts", all_ticks, TICKS},
};

int main(void) {
  int wrong = 0;
  WRITE_CSR(mtvec, on_trap);
  if (TICKS > 0) set_timer();
  WRITE_CSR(mie, MEIE);
  WRITE_CSR(mstatus, MIE);
  for (int round = 1; round <= ROUNDS; round++) {
    for (unsigned index = 0; index < sizeof CHECKS / sizeof *CHECKS; index++) {
      uint32_t result = CHECKS[index].run();
      wrong += result != CHECKS[index].expected;
      if (round == ROUNDS) printf("%s: %lu\n", CHECKS[index].name, (unsigned long)result);
    }
  }
  return wrong;
}
