// Idle skipping. A probe keeps the model's state, runs until the clocks are in the same phase again, and compares. If
// the state is the same, and meanwhile no input changed, no beat moved, nothing woke TypeScript and nothing impure was
// used, then every later such span will be the same too, and whole spans can be left out.
#include <numeric>
#include <utility>

#include "instance.h"

using namespace bifocal;

namespace {

// A probe costs about as much as so many cycles of a small design, and one more for each so many bytes.
constexpr uint64_t PROBE_CYCLES = 8, BYTES_PER_CYCLE = 600;
// Saving is this much slower than copying.
constexpr uint64_t SAVING_COST = 50;
// A design that is never idle is probed once in this many times the cost of a probe.
constexpr uint64_t MOST_PATIENCE = 128;
constexpr size_t LARGEST_KEPT_SNAPSHOT = 1 << 20;

}  // namespace

void BifocalInstance::allowSkipping() {
  if (traits.comparison == Comparison::NONE) return;
  Wide span = 1;
  uint64_t fastest = FAR;
  for (const Clock& clock : clocks) {
    fastest = std::min(fastest, clock.whole);
    if (clocks.size() == 1) break;
    if (clock.pattern() >= FAR) return;
    span *= clock.pattern() / std::gcd<uint64_t, uint64_t>(span, clock.pattern());
    if (span >= FAR) return;
  }
  idle.span = span;
  idle.cycle = fastest;
  idle.memories = model->memories();
  std::sort(idle.memories.begin(), idle.memories.end(), [](Memory& a, Memory& b) { return a.start < b.start; });
  size_t bytes = model->memory().size;
  for (const Memory& memory : idle.memories) bytes -= traits.comparison == Comparison::BY_MEMORY ? memory.size : 0;
  idle.cost = costOfProbe(bytes);
  idle.patience = idle.cost / 4;
}

uint64_t BifocalInstance::costOfProbe(size_t bytes) const {
  const uint64_t factor = traits.comparison == Comparison::BY_SAVING ? SAVING_COST : 1;
  return std::min<Wide>(Wide{idle.cycle} * factor * (PROBE_CYCLES + bytes / BYTES_PER_CYCLE), FAR / MOST_PATIENCE);
}

// Ends a probe or a rest, and waits longer before the next probe unless this one paid for itself.
void BifocalInstance::endRest() {
  const bool paid = idle.phase == Idle::RESTING && idle.skipped > idle.cost;
  idle.patience =
      paid ? std::max(idle.patience / 4, 2 * idle.cycle) : std::min(2 * idle.patience, MOST_PATIENCE * idle.cost);
  idle.phase = Idle::WAITING;
}

uint32_t BifocalInstance::beatsMoved() const {
  uint32_t beats = 0;
  for (const Channel& channel : senders) beats += channel.memory[Channel::HEAD];
  for (const Channel& channel : receivers) beats += channel.memory[Channel::TAIL];
  return beats;
}

// Gives `visit` the pieces of the state that a probe compares.
template <typename Visit>
void BifocalInstance::visitState(Visit visit) {
  if (traits.comparison == Comparison::BY_SAVING) {
    StateWriter out{answer};
    model->save(out);
    out.end();
    return visit(answer.data(), answer.size());
  }
  const BifocalSpan whole = model->memory();
  const char *next = static_cast<char*>(whole.data), *end = next + whole.size;
  for (const Memory& memory : idle.memories) {
    if (memory.isCompared) continue;
    visit(next, memory.start - next);
    next = memory.start + memory.size;
  }
  visit(next, end - next);
}

void BifocalInstance::beginProbe() {
  for (Memory& memory : idle.memories) *memory.isWritten = false;
  idle.snapshot.clear();
  visitState([this](const char* bytes, size_t size) { idle.snapshot.append(bytes, size); });
  idle.cost = costOfProbe(idle.snapshot.size());
  idle.beats = beatsMoved();
  idle.due = nextRise() + idle.span;
  idle.phase = Idle::PROBING;
  isImpure = false;
}

void BifocalInstance::endProbe() {
  bool isSame = !isImpure && idle.beats == beatsMoved();
  std::vector<bool> written;
  for (Memory& memory : idle.memories) written.push_back(std::exchange(*memory.isWritten, false));
  if (isSame) {
    size_t done = 0;
    visitState([&](const char* bytes, size_t size) {
      isSame = isSame && size <= idle.snapshot.size() - done && std::memcmp(bytes, &idle.snapshot[done], size) == 0;
      done += size;
    });
    isSame = isSame && done == idle.snapshot.size();
  }
  // A memory that is written while all else is still may be getting the values that it has. The next probe will tell.
  const bool isStill = isSame && traits.comparison == Comparison::BY_MEMORY;
  for (size_t index = 0; index < written.size(); index++) {
    Memory& memory = idle.memories[index];
    if (isStill && written[index] && !memory.isCompared) isSame = false;
    memory.isCompared = isStill && written[index];
  }
  if (idle.snapshot.size() > LARGEST_KEPT_SNAPSHOT) std::string{}.swap(idle.snapshot);
  if (isSame) {
    idle.phase = Idle::RESTING;
    idle.skipped = idle.due = 0;
  } else {
    endRest();
    idle.due = nextRise() + idle.patience;
  }
}

// The time of the first edge that a resting design must really run: for an alarm, or for its waveforms.
uint64_t BifocalInstance::restEnds() {
  uint64_t end = nextRise() < waves.to ? waves.from : FAR;
  for (uint32_t index = 0; index < clocks.size(); index++) {
    const double* slots = slotsOf(index);
    if (slots[ALARM] >= slots[CYCLE] && slots[ALARM] < FAR) end = std::min(end, clocks[index].timeOf(slots[ALARM]));
  }
  return end;
}

// Leaves out as many whole spans as there are before `end`.
void BifocalInstance::skipTo(uint64_t end) {
  const uint64_t start = nextRise();
  if (end <= start) return;
  end -= (end - start) % idle.span;
  if (end == start) return;
  uint64_t last = 0;
  for (uint32_t index = 0; index < clocks.size(); index++) {
    Clock& clock = clocks[index];
    const uint64_t cycles = clock.cyclesBefore(end);
    slotsOf(index)[CYCLE] = cycles;
    clock.seek(cycles - 1);
    last = std::max(last, clock.rise);
    clock.advance();
  }
  control[TIME] = last;
  context.time(unitsAt(last));
  idle.skipped += end - start;
}

// Gives the time up to which edges may now be run with no more thought of idleness.
uint64_t BifocalInstance::tendIdleness(uint64_t limit) {
  if (idle.phase == Idle::WAITING) beginProbe();
  else if (idle.phase == Idle::PROBING) endProbe();
  if (idle.phase != Idle::RESTING) return std::min(limit, idle.due);
  skipTo(std::min(limit, restEnds()));
  return limit;
}
