// A valid/ready channel with a queue of beats on the adapter's side, so that a burst needs TypeScript only once.
// bridge/engine/channel.ts is the other side of the layout here.
#pragma once

#include <cstdint>
#include <vector>

namespace bifocal {

// Holds while the masked bits of a word differ from `idle`.
struct Term {
  uint32_t word, mask, idle;
  bool holds(const uint32_t* pins) const { return (pins[word] & mask) != idle; }
};

// Copies bits that lie within one word on both sides.
struct Move {
  uint32_t from, fromShift, to, toShift, mask;
};

class Channel {
 public:
  // The queue's memory starts with these words. Beats follow; HEAD and TAIL count them and wrap around.
  enum Header : uint32_t { HEAD, TAIL, WAKE_BELOW, OFFERED, HEADER_WORDS };
  // The bits of OFFERED: the oldest beat is on the pins; no further beat may go there.
  enum Offer : uint32_t { ON_PINS = 1, PAUSED = 2 };
  // A channel out of the design uses those two words to check that a beat which is not taken stays as it is.
  static constexpr uint32_t ON_STALL = WAKE_BELOW, HOLD = OFFERED;
  enum OnStall : uint32_t { IGNORE, CHECK, ANNOUNCE };
  enum Hold : uint32_t { FREE, STALLED, BROKEN };
  static constexpr uint32_t CAPACITY = 32;

  struct Layout {
    uint32_t clocks, beatWords;
    Term valid, ready, last;
  };

  Channel(const Layout& layout, const std::vector<Move>& all)
      : memory(HEADER_WORDS + CAPACITY * layout.beatWords), layout{layout} {
    for (const Move& each : all) (each.mask == ~0u ? copies : moves).push_back(each);
  }

  bool fires(const uint32_t* pins, uint32_t rising) const {
    return layout.valid.holds(pins) & layout.ready.holds(pins) & ((layout.clocks & rising) != 0);
  }

  // For a channel into the design: puts the oldest beat on the pins, unless it is there.
  void offer(uint32_t* pins) {
    if (memory[OFFERED] || memory[HEAD] == memory[TAIL]) return;
    move(beat(memory[HEAD]), pins);
    pins[layout.valid.word] |= layout.valid.mask;
    memory[OFFERED] = ON_PINS;
  }

  // After an edge at which the design took that beat. Says whether to wake the adapter.
  bool taken(uint32_t* pins) {
    pins[layout.valid.word] &= ~layout.valid.mask;
    memory[OFFERED] &= ~ON_PINS;
    memory[HEAD]++;
    offer(pins);
    return memory[TAIL] - memory[HEAD] < memory[WAKE_BELOW];
  }

  // For a channel out of the design, before each edge. Says whether to wake the adapter: after a last beat, when the
  // queue is full, and when beats pause, so that none is left waiting.
  bool collect(const uint32_t* pins, uint32_t rising) {
    if (!(layout.clocks & rising)) return false;
    if (__builtin_expect(memory[HOLD], FREE)) return collectAfterStall(pins);
    return collectFresh(pins);
  }

  std::vector<uint32_t> memory;
  bool fired = false;

 private:
  uint32_t* beat(uint32_t number) { return &memory[HEADER_WORDS + number % CAPACITY * layout.beatWords]; }

  bool collectFresh(const uint32_t* pins) {
    if (!layout.valid.holds(pins)) return memory[HEAD] != memory[TAIL];
    if (layout.ready.holds(pins)) {
      move(pins, beat(memory[TAIL]++));
      return layout.last.holds(pins) | (memory[TAIL] - memory[HEAD] == CAPACITY);
    }
    if (memory[ON_STALL] != IGNORE) {
      move(pins, beat(memory[TAIL]));
      memory[HOLD] = STALLED;
    }
    return (memory[HEAD] != memory[TAIL]) | (memory[ON_STALL] == ANNOUNCE);
  }

  // A stalled beat is kept in the place that it will take in the queue.
  __attribute__((noinline)) bool collectAfterStall(const uint32_t* pins) {
    const uint32_t* kept = beat(memory[TAIL]);
    uint32_t changed = !layout.valid.holds(pins);
    for (const Move& each : copies) changed |= kept[each.to] ^ pins[each.from];
    for (const Move& each : moves) changed |= (kept[each.to] >> each.toShift ^ pins[each.from] >> each.fromShift) & each.mask;
    if (!changed && !layout.ready.holds(pins)) return false;
    memory[HOLD] = changed && memory[ON_STALL] == CHECK ? BROKEN : FREE;
    return memory[HOLD] == BROKEN || collectFresh(pins) || changed;
  }

  void move(const uint32_t* from, uint32_t* to) const {
    for (const Move& each : copies) to[each.to] = from[each.from];
    for (const Move& each : moves) {
      const uint32_t bits = (from[each.from] >> each.fromShift) & each.mask;
      to[each.to] = (to[each.to] & ~(each.mask << each.toShift)) | bits << each.toShift;
    }
  }

  Layout layout;
  std::vector<Move> copies, moves;
};

}  // namespace bifocal
