// Included between Verilator's headers and the code that it generates for a design.
#pragma once

#include "model.h"

#undef VL_TIME_Q
#define VL_TIME_Q() (bifocal_impure(), Verilated::threadContextp()->time())

// Standard output and error, where Chisel's printf writes, are treated as $display.
#define BIFOCAL_WRITE(toConsole, toFile, descriptor, ...)                                     \
  do {                                                                                        \
    const uint32_t bifocalFile = (descriptor);                                                \
    if (bifocalFile == 1 || bifocalFile == 0x80000001 || bifocalFile == 0x80000002) {         \
      toConsole(__VA_ARGS__);                                                                 \
    } else {                                                                                  \
      bifocal_impure();                                                                       \
      (toFile)(bifocalFile, __VA_ARGS__);                                                     \
    }                                                                                         \
  } while (false)
#define VL_FWRITEF(...) BIFOCAL_WRITE(VL_WRITEF, VL_FWRITEF, __VA_ARGS__)
#define VL_FWRITEF_NX(...) BIFOCAL_WRITE(VL_WRITEF_NX, VL_FWRITEF_NX, __VA_ARGS__)

// One that holds a string gets no operators, and its design is then built without saving.
#define BIFOCAL_SAVE_STRUCT(Type)                                                                        \
  template <typename Same, std::enable_if_t<bifocal::isPlain<Same, Type>, int> = 0>                      \
  VerilatedSerialize& operator<<(VerilatedSerialize& out, const Same& value) {                           \
    return out.write(&value, sizeof value);                                                              \
  }                                                                                                      \
  template <typename Same, std::enable_if_t<bifocal::isPlain<Same, Type>, int> = 0>                      \
  VerilatedDeserialize& operator>>(VerilatedDeserialize& in, Same& value) {                              \
    return in.read(&value, sizeof value);                                                                \
  }

namespace bifocal {
template <typename Same, typename Type>
constexpr bool isPlain = std::is_same_v<Same, Type> && std::is_trivially_copyable_v<Same>;
}

#ifdef BIFOCAL_TIMED
// A process that waits is a coroutine, and Verilator's would abort the host on the exception of a $fatal.
#define unhandled_exception() unhandled_exception() const { throw; } void bifocal_replaced()
#include "verilated_timing.h"
#undef unhandled_exception
#endif
