#include "instance.h"

#include <array>
#include <cerrno>
#include <cmath>
#include <utility>

#include "verilated_syms.h"

using namespace bifocal;

namespace {

template <typename Record>
Record recordOf(BifocalSpan argument) {
  Record record{};
  std::memcpy(&record, argument.data, std::min(sizeof record, argument.size));
  return record;
}

// The text at `offset`, up to a zero byte.
const char* textOf(BifocalSpan argument, size_t offset = 0) { return static_cast<const char*>(argument.data) + offset; }
const char* after(const char* text) { return text + std::strlen(text) + 1; }

// From a layout followed by its moves.
Channel channelOf(BifocalSpan argument) {
  std::vector<Move> moves((argument.size - sizeof(Channel::Layout)) / sizeof(Move));
  std::copy_n(reinterpret_cast<Move*>(static_cast<Channel::Layout*>(argument.data) + 1), moves.size(), moves.begin());
  return {recordOf<Channel::Layout>(argument), moves};
}

}  // namespace

BifocalInstance::BifocalInstance(uint32_t clockCount, uint64_t seed, double secondsPerTick)
    : seed{seed}, randomState{seed}, control(CLOCK_SLOTS + SLOTS_PER_CLOCK * clockCount), clocks(clockCount) {
  context.owner = this;
  control[REST] = DISTURBED;
  isSimple = clockCount == 1 && !traits.isTimed;
  Verilated::threadContextp(&context);
  // Otherwise each context starts a thread for each core.
  context.threads(traits.threads);
  context.randReset(0);
  context.randSeed(NO_NEW_SEED);
  context.assertOn(true);
  // $test$plusargs is fatal in a context that was never given arguments.
  const char* program = arguments[0].c_str();
  context.commandArgs(1, &program);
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
  // A coroutine that an exception has left may be freed already.
  if (traits.isTimed && (status & FAILED)) model.release();
  model.reset();
  context.closeFiles();
}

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
  if (status) control[REST] = DISTURBED;
}

inline void BifocalInstance::evalAt(uint64_t ticks) {
  context.time(unitsAt(ticks));
  model->eval();
}

// Runs the processes whose waits end before this time.
void BifocalInstance::resumeUntil(uint64_t ticks) {
  if (!traits.isTimed) return;
  for (uint64_t next; (next = model->nextEvent()) < unitsAt(ticks) && !(status & FINISHED);) {
    context.time(next);
    model->eval();
    if (clocks[0].rise > 0) dump(next / unitsPerTick);
  }
}

// Writes the waveforms as the last evaluation left them, at the simulation's time.
void BifocalInstance::dump(uint64_t ticks) {
  if (ticks < timeAhead || ticks - timeAhead < waves.from || ticks - timeAhead >= waves.to) return;
  const uint64_t time = context.time() - unitsAt(timeAhead);
  if (time < waves.next) return;
  model->dumpWaves(time);
  waves.next = time + 1;
}

// With the logic settled: decides whether this edge concerns TypeScript, keeps the outputs for it if so, and takes the edge.
template <bool IS_DUMPED>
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
  if (IS_DUMPED) dump(ticks);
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
  clocks[index].advance();
  double* slots = slotsOf(index);
  if (slots[CYCLE]++ == slots[ALARM]) status |= WOKEN;
}

// Lowers every clock, and lets half a cycle pass for processes that wait. Gives how long that is.
uint64_t BifocalInstance::fallUntimed(uint64_t now) {
  uint64_t halfCycle = 0;
  resumeUntil(now + timeAhead);
  for (const Clock& clock : clocks) {
    pins[clock.word] = 0;
    if (traits.isTimed) halfCycle = std::max(halfCycle, (clock.whole + 1) / 2);
  }
  evalAt(now + timeAhead);
  timeAhead += halfCycle;
  return halfCycle;
}

// A step is the falling edges that are due, then one rising edge. The loop stops only between steps, and a step makes
// the same evaluations wherever it stopped, so that how far it runs ahead cannot show in a result.
void BifocalInstance::runClocks(uint64_t limit) {
  for (uint64_t now = nextRise(); now < limit && !status; now = nextRise()) {
    control[TIME] = static_cast<int64_t>(now);
    if (traits.isTimed && now == 0) fallUntimed(0);
    bool isSettled = false;
    for (;;) {
      uint64_t fall = NEVER;
      for (const Clock& clock : clocks) fall = pins[clock.word] ? std::min(fall, clock.fall) : fall;
      if (fall > now) break;
      resumeUntil(fall + timeAhead);
      for (const Clock& clock : clocks) {
        if (clock.fall == fall) pins[clock.word] = 0;
      }
      evalAt(fall + timeAhead);
      if (fall < now) dump(fall + timeAhead);
      isSettled = true;
    }
    resumeUntil(now + timeAhead);
    if (!isSettled || traits.isTimed) evalAt(now + timeAhead);
    uint32_t rising = 0;
    for (uint32_t index = 0; index < clocks.size(); index++) {
      if (clocks[index].rise != now) continue;
      rising |= 1u << index;
      advance(index);
    }
    rise<true>(rising, now + timeAhead);
  }
}

// runClocks, for the usual design.
inline void BifocalInstance::runOneClock(uint64_t limit) {
  const Clock& clock = clocks[0];
  for (uint64_t now = clock.rise; now < limit && !status; now = clock.rise) {
    control[TIME] = static_cast<int64_t>(now);
    pins[clock.word] = 0;
    evalAt(clock.fall);
    advance(0);
    rise<false>(1, now);
  }
}

inline void BifocalInstance::runEdges(uint64_t limit) {
  if (control[REST] < 0) {
    if (idle.phase != Idle::WAITING) endRest();
    idle.due = static_cast<int64_t>(control[NEXT]) + idle.patience;
    control[REST] = 0;
  }
  for (uint64_t end = std::min(limit, idle.due);; end = tendIdleness(limit)) {
    isSimple ? runOneClock(end) : runClocks(end);
    if (end == limit || status) break;
  }
  control[NEXT] = static_cast<int64_t>(nextRise());
  if (idle.phase == Idle::RESTING) control[REST] = restEnds();
}

// Cycles of all clocks together that take no time and are not counted. Processes that wait see time pass all the same.
void BifocalInstance::runUntimed() {
  control[REST] = DISTURBED;
  const uint64_t now = traits.isTimed ? nextRise() : static_cast<int64_t>(control[TIME]);
  const WaveWindow window = std::exchange(waves, {});
  while (control[UNTIMED] > 0 && !status) {
    control[UNTIMED]--;
    const uint64_t halfCycle = fallUntimed(now);
    resumeUntil(now + timeAhead);
    if (traits.isTimed) evalAt(now + timeAhead);
    rise<false>((uint64_t{1} << clocks.size()) - 1, now + timeAhead);
    timeAhead += halfCycle;
  }
  waves = window;
}

void BifocalInstance::run() {
  guarded([this] {
    for (Channel& channel : senders) channel.offer(pins);
    if (control[UNTIMED] > 0) return runUntimed();
    runEdges(static_cast<int64_t>(control[LIMIT]));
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
    case NEWEST_VARIABLE: return newestVariable;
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
      case SETTLE: model->eval(); break;
      case IGNORE_STOPS: ignoresStops = true; break;
      case ALLOW_SKIPPING: allowSkipping(); break;
      case FIND_VARIABLE: {
        const char* path = textOf(argument, sizeof(uint64_t));
        const VerilatedScope* scope = context.scopeFind(path);
        const VerilatedVar* variable = scope ? scope->varFind(after(path)) : nullptr;
        if (!variable) throw Failure{"Verilator has not kept it"};
        newestVariable = {variable->datap(), recordOf<uint64_t>(argument)};
        break;
      }
      case ADD_DATA_FILE: dataFiles[textOf(argument)] = after(textOf(argument)); break;
      case ADD_DATA_FOLDER: context.dataFolders.push_back(textOf(argument)); break;
      case ADD_PLUSARG: {
        const char* plusarg = textOf(argument);
        context.commandArgsAdd(1, &plusarg);
        arguments.push_back(plusarg);
        break;
      }
      case SET_FOLDER: context.folder = textOf(argument); break;
      case LIST_FILES: answer = context.listFiles(); break;
      case CLOSE_FILES: context.closeFiles(); break;
      case WRITE_COVERAGE: model->writeCoverage(textOf(argument)); break;
      case ADD_WAVE_SCOPE: model->addWaveScope(textOf(argument)); break;
      case OPEN_WAVES: {
        const auto window = recordOf<std::array<uint64_t, 2>>(argument);
        if (!model->openWaves(textOf(argument, sizeof window))) throw Failure{std::strerror(errno)};
        waves = {window[0], window[1]};
        isSimple = false;
        break;
      }
      case CLOSE_WAVES: {
        // The evaluation that failed is the one that is most wanted.
        if (status & FAILED) dump(static_cast<uint64_t>(control[TIME]) + timeAhead);
        model->closeWaves();
        break;
      }
    }
  });
  return {answer.data(), answer.size()};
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
      [](BifocalInstance* instance, const char* cause) { instance->fail(cause); },
  };
  return &design;
}
