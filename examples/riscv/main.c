/* Every hart counts primes, taking blocks of numbers from a shared counter. Hart 0 starts the others and reports. */
#include <bifocal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#define MSIP ((volatile unsigned *)0x02000000)
#define BLOCK 50
#define CALL_SQUARE_ROOT 1

static unsigned limit;
static atomic_uint next, primes, finished;

static int is_prime(unsigned number, unsigned largest_divisor) {
  for (unsigned divisor = 2; divisor <= largest_divisor && divisor < number; divisor++)
    if (number % divisor == 0) return 0;
  return number >= 2;
}

__attribute__((used)) static void work(void) {
  bifocal_region_begin();
  for (unsigned first; (first = atomic_fetch_add(&next, BLOCK)) < limit;) {
    unsigned root = bifocal_call(CALL_SQUARE_ROOT, first + BLOCK);
    for (unsigned number = first; number < first + BLOCK && number < limit; number++)
      if (is_prime(number, root)) primes++;
  }
  bifocal_region_end();
  finished++;
}

/* Hart 0 goes on to picolibc's start-up code. The others sleep until its software interrupt, and again after work. */
__asm__(
    ".globl start\n"
    "start: bnez a0, 1f\n"
    "  tail _start\n"
    "1: .option push\n"
    "  .option norelax\n"
    "  la gp, __global_pointer$\n"
    "  .option pop\n"
    "  csrwi mie, 8\n"
    "  wfi\n"
    "  call work\n"
    "  csrwi mie, 0\n"
    "  wfi\n");

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  unsigned harts = atoi(argv[1]);
  limit = atoi(argv[2]);
  atomic_thread_fence(memory_order_seq_cst);
  for (unsigned hart = 1; hart < harts; hart++) MSIP[hart] = 1;
  work();
  while (finished < harts) {}
  printf("%u harts found %u primes below %u\n", harts, primes, limit);
  return 0;
}
