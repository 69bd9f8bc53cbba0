#pragma once

#include <cstdint>

namespace bifocal {

using Wide = unsigned __int128;

// Later than any time of a run, and far from overflow.
constexpr uint64_t FAR = uint64_t{1} << 60;

// Rising edge n is n periods after time 0, rounded down to a tick, where a period is whole + part / divisor ticks.
struct Clock {
  uint32_t word;
  uint64_t whole, part, divisor;
  // The next rising edge, the fraction that its time lacks, and the falling edge before it.
  uint64_t rise, excess, fall;

  // Its edges repeat after this many ticks, which are `divisor` cycles.
  Wide pattern() const { return Wide{whole} * divisor + part; }
  uint64_t timeOf(uint64_t cycle) const { return cycle < FAR / whole ? cycle * pattern() / divisor : FAR; }
  uint64_t cyclesBefore(uint64_t time) const { return (Wide{time} * divisor + pattern() - 1) / pattern(); }

  void advance() {
    const uint64_t last = rise;
    rise += whole;
    excess += part;
    if (excess >= divisor) {
      excess -= divisor;
      rise++;
    }
    fall = last + (rise - last) / 2;
  }

  void seek(uint64_t cycle) {
    rise = timeOf(cycle);
    excess = Wide{cycle} * part % divisor;
  }
};

}  // namespace bifocal
