/* What a RISC-V program can ask of the simulator. All but bifocal_call are hints, which any other core ignores. */
#ifndef BIFOCAL_H
#define BIFOCAL_H

#define BIFOCAL_MARK(number) __asm__ volatile("slti x0, x0, " #number ::: "memory")

#define bifocal_region_begin() BIFOCAL_MARK(1)
#define bifocal_region_end() BIFOCAL_MARK(2)
#define bifocal_checkpoint() BIFOCAL_MARK(3)
#define bifocal_functional_mode() BIFOCAL_MARK(4)
#define bifocal_timing_mode() BIFOCAL_MARK(5)

/* Calls the model at the core's `calls` port with up to six integers or pointers, and returns its result. */
#define bifocal_call(...) BIFOCAL_CALL(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)
#define BIFOCAL_CALL(number, a, b, c, d, e, f, ...) \
  bifocal_call6(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))

static inline long bifocal_call6(long number, long a, long b, long c, long d, long e, long f) {
  register long a0 __asm__("a0") = a, a1 __asm__("a1") = b, a2 __asm__("a2") = c, a3 __asm__("a3") = d;
  register long a4 __asm__("a4") = e, a5 __asm__("a5") = f, a7 __asm__("a7") = number;
  __asm__ volatile(".insn r CUSTOM_0, 0, 0, x0, x0, x0"
                   : "+r"(a0)
                   : "r"(a1), "r"(a2), "r"(a3), "r"(a4), "r"(a5), "r"(a7)
                   : "memory");
  return a0;
}

#endif
