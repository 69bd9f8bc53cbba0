// Included first in the Verilator runtime and in every design, to send what a model does to its own instance.
#pragma once

#include <cstdarg>
#include <cstdint>
#include <cstdio>

#define VL_USER_FINISH
#define VL_USER_STOP
#define VL_USER_FATAL
#define VL_PRINTF bifocal_printf
#define VL_VPRINTF bifocal_vprintf
#define VL_TIME_CONTEXT

int bifocal_printf(const char* format, ...) __attribute__((format(printf, 1, 2)));
int bifocal_vprintf(const char* format, va_list arguments);

// Verilator keeps its random state per thread, which would make results depend on the partition.
uint64_t bifocal_random();

// Opens the file of a $readmem. Verilator would look only in the working folder, and go on without it.
FILE* bifocal_open_data(const char* name);

// Opens the file of a $fopen or a $writemem.
FILE* bifocal_open(const char* name, const char* mode);

// Gives a variable its first value: all ones, or bits that follow from the instance's seed, the scope and the key.
void bifocal_fill(void* variable, size_t bytes, int bits, bool isRandom, const char* scope, uint64_t key);

// Says that the model has used something besides its state and inputs, so that this cycle cannot be taken for idle.
void bifocal_impure();
