#include "instance.h"

#include <algorithm>
#include <cmath>
#include <cstdarg>
#include <cstring>

using namespace bifocal;

namespace {

// The context's seed while no $random(seed) or $urandom(seed) has asked for another.
constexpr int NO_NEW_SEED = 0x6b1f0ca1;

class MemoryWriter final : public VerilatedSerialize {
 public:
  explicit MemoryWriter(std::string& bytes) : bytes{bytes} {}
  void flush() override {
    bytes.append(m_bufp, m_cp);
    m_cp = m_bufp;
  }

 private:
  std::string& bytes;
};

class MemoryReader final : public VerilatedDeserialize {
 public:
  explicit MemoryReader(BifocalSpan bytes) : next{static_cast<uint8_t*>(bytes.data)}, left{bytes.size} { m_endp = m_cp; }
  bool endedExactly() const { return left == 0 && static_cast<size_t>(m_endp - m_cp) == padding; }

 private:
  // The base class wants a full buffer, so zeros follow the end.
  void fill() override {
    const size_t kept = m_endp - m_cp;
    const size_t added = std::min(left, bufferSize() - kept);
    std::memmove(m_bufp, m_cp, kept);
    std::memcpy(m_bufp + kept, next, added);
    std::memset(m_bufp + kept + added, 0, bufferSize() - kept - added);
    padding += bufferSize() - kept - added;
    next += added;
    left -= added;
    m_cp = m_bufp;
    m_endp = m_bufp + bufferSize();
  }

  const uint8_t* next;
  size_t left;
  size_t padding = 0;
};

template <typename Record>
Record recordOf(BifocalSpan argument) {
  Record record{};
  std::memcpy(&record, argument.data, std::min(sizeof record, argument.size));
  return record;
}

template <typename Element>
BifocalSpan spanOf(std::vector<Element>& elements) {
  return {elements.data(), elements.size() * sizeof(Element)};
}

// From a layout followed by its moves.
Channel channelOf(BifocalSpan argument) {
  std::vector<Move> moves((argument.size - sizeof(Channel::Layout)) / sizeof(Move));
  std::copy_n(reinterpret_cast<Move*>(static_cast<Channel::Layout*>(argument.data) + 1), moves.size(), moves.begin());
  return {recordOf<Channel::Layout>(argument), moves};
}

std::string placeOf(const char* file, int line) {
  return file && file[0] ? std::string{file} + ":" + std::to_string(line) + ": " : "";
}

}  // namespace

BifocalInstance::BifocalInstance(uint32_t clockCount, uint64_t seed, double secondsPerTick)
    : randomState{seed}, control(CLOCK_SLOTS + SLOTS_PER_CLOCK * clockCount), clocks(clockCount) {
  context.owner = this;
  Verilated::threadContextp(&context);
  // Otherwise each context starts a pool of threads.
  context.threads(1);
  context.randReset(0);
  context.randSeed(NO_NEW_SEED);
  context.assertOn(true);
  // $test$plusargs is fatal in a context that was never given arguments.
  const char* arguments[] = {"bifocal"};
  context.commandArgs(1, arguments);
  model = makeModel(&context);
  unitsPerTick = secondsPerTick * std::pow(10.0, -context.timeprecision());

  std::vector<Port> ports = model->ports();
  const auto byAddress = [](const Port& a, const Port& b) { return a.words < b.words; };
  pins = std::min_element(ports.begin(), ports.end(), byAddress)->words;
  for (const Port& port : ports) portOffsets.push_back(port.words - pins);
  for (const Port& port : ports) {
    std::fill_n(port.words, port.count, 0);
    for (uint32_t word = 0; port.isOutput && word < port.count; word++) outputWords.push_back(port.words - pins + word);
  }
  std::sort(ports.begin(), ports.end(), byAddress);
  sampled.resize(ports.back().words + ports.back().count - pins);
}

BifocalInstance::~BifocalInstance() {
  Verilated::threadContextp(&context);
  model.reset();
}

BifocalInstance& BifocalInstance::current() { return *static_cast<Context*>(Verilated::threadContextp())->owner; }

template <typename Action>
inline void BifocalInstance::guarded(Action action) {
  // A model does not select its own context. Verilated::threadContextp would also write a global, which threads would
  // fight over on every cycle; -fno-access-control lets this pass.
  Verilated::t_s.t_contextp = &context;
  status &= ~WOKEN;
  try {
    action();
  } catch (const Failure& thrown) {
    failure = thrown.text;
    status |= FAILED;
  } catch (const std::exception& thrown) {
    failure = thrown.what();
    status |= FAILED;
  }
  control[STATUS] = status;
}

inline void BifocalInstance::evalAt(uint64_t ticks) {
  context.time(unitsPerTick == 1 ? ticks : static_cast<uint64_t>(ticks * unitsPerTick + 0.5));
  model->eval();
}

// With the logic settled: decides whether this edge concerns TypeScript, keeps the outputs for it if so, and takes the edge.
__attribute__((always_inline)) inline void BifocalInstance::rise(uint32_t rising, uint64_t ticks) {
  bool woken = false, anyTaken = false, mayWake = !changeWatches.empty();
  bool* held = watchesHeld;
  for (const LevelWatch& watch : levelWatches) {
    woken |= *held++ = watch.first.holds(pins) & watch.second.holds(pins) & ((watch.clocks & rising) != 0);
  }
  for (Channel& channel : receivers) woken |= channel.collect(pins, rising);
  for (Channel& channel : senders) {
    anyTaken |= channel.fired = channel.fires(pins, rising);
    mayWake |= channel.memory[Channel::WAKE_BELOW] != 0;
  }
  status |= woken * WOKEN;
  control[ROSE] = rising;
  // A change or a taken beat wakes only after the edge, when it is too late to sample.
  if ((status & WOKEN) || mayWake) {
    // Word by word: a wide load of words that were just stored singly would stall.
    const uint32_t* from = pins;
    uint32_t* to = sampled.data();
    for (const uint32_t word : outputWords) to[word] = from[word];
  }
  for (uint32_t rest = rising; rest; rest &= rest - 1) pins[clocks[__builtin_ctz(rest)].word] = 1;
  evalAt(ticks);
  if (anyTaken) {
    for (Channel& channel : senders) status |= (channel.fired && channel.taken(pins)) * WOKEN;
  }
  for (Term& watch : changeWatches) {
    if (!watch.holds(pins)) continue;
    watch.idle = pins[watch.word] & watch.mask;
    status |= WOKEN;
  }
}

inline void BifocalInstance::advance(uint32_t index) {
  Clock& clock = clocks[index];
  const uint64_t last = clock.rise;
  clock.rise += clock.whole;
  clock.excess += clock.part;
  if (clock.excess >= clock.divisor) {
    clock.excess -= clock.divisor;
    clock.rise++;
  }
  clock.fall = last + (clock.rise - last) / 2;
  double* slots = &control[CLOCK_SLOTS + SLOTS_PER_CLOCK * index];
  if (slots[CYCLE]++ == slots[ALARM]) status |= WOKEN;
}

inline uint64_t BifocalInstance::nextRise() const {
  uint64_t next = UINT64_MAX;
  for (const Clock& clock : clocks) next = std::min(next, clock.rise);
  return next;
}

// A step is the falling edges that are due, then one rising edge. The loop stops only between steps, and a step makes
// the same evaluations wherever it stopped, so that how far it runs ahead cannot show in a result.
void BifocalInstance::runClocks() {
  const uint64_t limit = static_cast<int64_t>(control[LIMIT]);
  for (uint64_t now = nextRise(); now < limit && !status; now = nextRise()) {
    control[TIME] = static_cast<int64_t>(now);
    for (bool settled = false;; settled = true) {
      uint64_t fall = UINT64_MAX;
      for (const Clock& clock : clocks) fall = pins[clock.word] ? std::min(fall, clock.fall) : fall;
      if (fall > now) {
        if (!settled) evalAt(now);
        break;
      }
      for (const Clock& clock : clocks) {
        if (clock.fall == fall) pins[clock.word] = 0;
      }
      evalAt(fall);
    }
    uint32_t rising = 0;
    for (uint32_t index = 0; index < clocks.size(); index++) {
      if (clocks[index].rise != now) continue;
      rising |= 1u << index;
      advance(index);
    }
    rise(rising, now);
  }
}

// runClocks, for the usual design.
inline void BifocalInstance::runOneClock() {
  const uint64_t limit = static_cast<int64_t>(control[LIMIT]);
  const Clock& clock = clocks[0];
  for (uint64_t now = clock.rise; now < limit && !status; now = clock.rise) {
    control[TIME] = static_cast<int64_t>(now);
    pins[clock.word] = 0;
    evalAt(clock.fall);
    advance(0);
    rise(1, now);
  }
}

// Cycles of all clocks together that take no time and are not counted.
void BifocalInstance::runUntimed() {
  const uint64_t now = static_cast<int64_t>(control[TIME]);
  while (control[UNTIMED] > 0 && !status) {
    control[UNTIMED]--;
    for (const Clock& clock : clocks) pins[clock.word] = 0;
    evalAt(now);
    rise((uint64_t{1} << clocks.size()) - 1, now);
  }
}

void BifocalInstance::run() {
  guarded([this] {
    for (Channel& channel : senders) channel.offer(pins);
    if (control[UNTIMED] > 0) return runUntimed();
    clocks.size() == 1 ? runOneClock() : runClocks();
    control[NEXT] = static_cast<int64_t>(nextRise());
  });
}

BifocalSpan BifocalInstance::region(uint32_t which) {
  switch (which) {
    case PINS: return {pins, sampled.size() * sizeof(uint32_t)};
    case SAMPLED: return spanOf(sampled);
    case CONTROL: return spanOf(control);
    case WATCHES_HELD: return {watchesHeld, sizeof watchesHeld};
    case NEWEST_SENDER: return spanOf(senders.back().memory);
    case NEWEST_RECEIVER: return spanOf(receivers.back().memory);
    default: return spanOf(portOffsets);
  }
}

BifocalSpan BifocalInstance::command(uint32_t which, BifocalSpan argument) {
  answer.clear();
  guarded([&] {
    switch (which) {
      case SET_CLOCK: {
        const auto [index, word, whole, part, divisor] = recordOf<std::array<uint64_t, 5>>(argument);
        clocks.at(index) = {static_cast<uint32_t>(word), whole, part, divisor, 0, 0, 0};
        break;
      }
      case WATCH_LEVELS: levelWatches.push_back(recordOf<LevelWatch>(argument)); break;
      case WATCH_CHANGES: changeWatches.push_back(recordOf<Term>(argument)); break;
      case ADD_SENDER: senders.push_back(channelOf(argument)); break;
      case ADD_RECEIVER: receivers.push_back(channelOf(argument)); break;
      case TAKE_OUTPUT: {
        answer.swap(output);
        status &= ~PRINTED;
        break;
      }
      case TAKE_FAILURE: answer = failure; break;
      case SAVE: save(); break;
      case RESTORE: restore(argument); break;
      case FINAL: model->final(); break;
    }
  });
  return {answer.data(), answer.size()};
}

// Checkpoints hold these bytes, so a change to them needs a new STATE_FORMAT in bridge/engine/instance.ts.
void BifocalInstance::save() {
  MemoryWriter out{answer};
  const uint64_t header[] = {randomState, status & ~WOKEN, static_cast<uint64_t>(control[TIME])};
  out.write(header, sizeof header);
  out << output;
  for (uint32_t index = 0; index < clocks.size(); index++) {
    out << clocks[index].rise << clocks[index].excess << clocks[index].fall;
    out.write(&control[CLOCK_SLOTS + SLOTS_PER_CLOCK * index], SLOTS_PER_CLOCK * sizeof(double));
  }
  for (auto* channels : {&senders, &receivers}) {
    for (Channel& channel : *channels) out.write(channel.memory.data(), spanOf(channel.memory).size);
  }
  model->save(out);
  out.flush();
}

void BifocalInstance::restore(BifocalSpan bytes) {
  MemoryReader in{bytes};
  uint64_t header[3];
  in.read(header, sizeof header);
  randomState = header[0];
  status = header[1];
  control[TIME] = header[2];
  in >> output;
  for (uint32_t index = 0; index < clocks.size(); index++) {
    in >> clocks[index].rise >> clocks[index].excess >> clocks[index].fall;
    in.read(&control[CLOCK_SLOTS + SLOTS_PER_CLOCK * index], SLOTS_PER_CLOCK * sizeof(double));
  }
  for (auto* channels : {&senders, &receivers}) {
    for (Channel& channel : *channels) in.read(channel.memory.data(), spanOf(channel.memory).size);
  }
  model->restore(in);
  if (!in.endedExactly()) throw Failure{"the saved state has another size than this design's"};
  control[NEXT] = nextRise();
  for (Term& watch : changeWatches) watch.idle = pins[watch.word] & watch.mask;
}

// SplitMix64.
uint64_t BifocalInstance::random() {
  if (context.randSeed() != NO_NEW_SEED) {
    randomState = static_cast<uint32_t>(context.randSeed());
    context.randSeed(NO_NEW_SEED);
  }
  uint64_t mixed = randomState += 0x9e3779b97f4a7c15;
  mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9;
  mixed = (mixed ^ (mixed >> 27)) * 0x94d049bb133111eb;
  return mixed ^ (mixed >> 31);
}

void BifocalInstance::print(const std::string& text) {
  output += text;
  status |= PRINTED;
}

uint64_t bifocal_random() { return BifocalInstance::current().random(); }

int bifocal_printf(const char* format, ...) {
  va_list arguments, again;
  va_start(arguments, format);
  va_copy(again, arguments);
  const int length = std::max(0, std::vsnprintf(nullptr, 0, format, arguments));
  std::string text(length, '\0');
  std::vsnprintf(text.data(), length + 1, format, again);
  va_end(again);
  va_end(arguments);
  BifocalInstance::current().print(text);
  return length;
}

void vl_finish(const char*, int, const char*) { BifocalInstance::current().finish(); }

void vl_stop(const char* file, int line, const char*) {
  throw Failure{placeOf(file, line) + "the design stopped ($stop, $error, $fatal or a failed assertion)"};
}

void vl_fatal(const char* file, int line, const char*, const char* message) {
  throw Failure{placeOf(file, line) + message};
}

extern "C" __attribute__((visibility("default"))) const BifocalDesign* bifocal_design() {
  static const BifocalDesign design{
      sizeof(BifocalInstance) + modelBytes(),
      [](uint32_t clocks, uint32_t seedLow, uint32_t seedHigh, double secondsPerTick) -> BifocalInstance* {
        try {
          return new BifocalInstance{clocks, uint64_t{seedHigh} << 32 | seedLow, secondsPerTick};
        } catch (...) {
          return nullptr;
        }
      },
      [](BifocalInstance* instance) { delete instance; },
      [](BifocalInstance* instance, uint32_t which) { return instance->region(which); },
      [](BifocalInstance* instance) { instance->run(); },
      [](BifocalInstance* instance, uint32_t which, BifocalSpan argument) { return instance->command(which, argument); },
  };
  return &design;
}
