/* The devices of system.ts. */
#include <stdint.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define CONSOLE_PRINT REGISTER(0xF0000000)
#define CONSOLE_EXIT REGISTER(0xF0000004)
#define MTIMECMP_LOW REGISTER(0xF2004000)
#define MTIMECMP_HIGH REGISTER(0xF2004004)
#define MTIME_LOW REGISTER(0xF200BFF8)

#define READ_CSR(name) ({ uint32_t value; __asm__ volatile("csrr %0, " #name : "=r"(value)); value; })
#define WRITE_CSR(name, value) __asm__ volatile("csrw " #name ", %0" ::"r"(value) : "memory")
