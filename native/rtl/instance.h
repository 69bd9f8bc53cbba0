// One running copy of a design: its clocks, its run loop and its share of what Verilator keeps per thread.
// bridge/engine/instance.ts is the other side of the numbers here.
#pragma once

#include <algorithm>
#include <map>
#include <string>

#include "abi.h"
#include "channel.h"
#include "clock.h"
#include "files.h"
#include "model.h"
#include "state.h"

namespace bifocal {

enum Region : uint32_t { PINS, SAMPLED, CONTROL, WATCHES_HELD, PORT_OFFSETS, NEWEST_SENDER, NEWEST_RECEIVER, NEWEST_VARIABLE };
enum Command : uint32_t {
  SET_CLOCK, WATCH_LEVELS, WATCH_CHANGES, ADD_SENDER, ADD_RECEIVER,
  TAKE_OUTPUT, TAKE_FAILURE, SAVE, RESTORE, FINAL,
  ALLOW_SKIPPING, FIND_VARIABLE, ADD_DATA_FILE, ADD_DATA_FOLDER, ADD_PLUSARG, OPEN_WAVES, CLOSE_WAVES, SETTLE,
  IGNORE_STOPS, SET_FOLDER, LIST_FILES, CLOSE_FILES, ADD_WAVE_SCOPE, WRITE_COVERAGE
};
enum Status : uint32_t { WOKEN = 1, PRINTED = 2, FINISHED = 4, FAILED = 8 };

// The slots of the control block. After them come CYCLE and ALARM for each clock. REST is when the design must next be
// run if it is idle, 0 if it is not, and DISTURBED once anything may have changed its inputs.
enum Slot : uint32_t { LIMIT, UNTIMED, TIME, NEXT, STATUS, ROSE, REST, CLOCK_SLOTS };
constexpr double DISTURBED = -1;
enum ClockSlot : uint32_t { CYCLE, ALARM, SLOTS_PER_CLOCK };

constexpr size_t MOST_WATCHES = 4096;

// The context's seed while no $random(seed) or $urandom(seed) has asked for another.
constexpr int NO_NEW_SEED = 0x6b1f0ca1;

// Wakes TypeScript at an edge of these clocks before which both terms hold.
struct LevelWatch {
  uint32_t clocks;
  Term first, second;
};

// The search for idleness, in idle.cpp. Times are in ticks.
struct Idle {
  enum Phase { WAITING, PROBING, RESTING } phase = WAITING;
  // When the phase ends, and how long a design must be left alone before it is probed.
  uint64_t due = FAR, patience = FAR;
  // After how long the clocks are in the same phase again; for a lone clock 1, which spans one edge.
  uint64_t span;
  // The shortest period, and the time whose cycles cost as much as a probe.
  uint64_t cycle, cost;
  uint64_t skipped;
  uint32_t beats;
  std::string snapshot;
  // In the order of their addresses.
  std::vector<Memory> memories;
};

// The ticks whose waveforms are written, and the least time, in the design's units, that the next dump may have.
struct WaveWindow {
  uint64_t from = 0, to = 0, next = 0;
};

template <typename Element>
BifocalSpan spanOf(std::vector<Element>& elements) {
  return {elements.data(), elements.size() * sizeof(Element)};
}

}  // namespace bifocal

struct BifocalInstance {
  BifocalInstance(uint32_t clockCount, uint64_t seed, double secondsPerTick);
  ~BifocalInstance();

  BifocalSpan region(uint32_t which);
  BifocalSpan command(uint32_t which, BifocalSpan argument);
  void run();

  // For the hooks, which find their instance through the thread's context.
  static BifocalInstance& current();
  uint64_t random();
  void print(const std::string& text);
  void fail(const char* cause);
  void finish() { status |= bifocal::FINISHED; }
  FILE* openData(const std::string& name);
  bool isImpure = false, ignoresStops = false;
  struct Context : bifocal::FileContext {
    BifocalInstance* owner;
  } context;
  const uint64_t seed;
  // The program's name and the plusargs, for VPI.
  std::vector<std::string> arguments{"bifocal"};
  std::vector<char*> argumentPointers;

 private:
  template <typename Action>
  void guarded(Action action);
  double* slotsOf(uint32_t clock) { return &control[bifocal::CLOCK_SLOTS + bifocal::SLOTS_PER_CLOCK * clock]; }
  uint64_t unitsAt(uint64_t ticks) const { return unitsPerTick == 1 ? ticks : ticks * unitsPerTick + 0.5; }
  uint64_t nextRise() const {
    uint64_t next = bifocal::NEVER;
    for (const bifocal::Clock& clock : clocks) next = std::min(next, clock.rise);
    return next;
  }
  void evalAt(uint64_t ticks);
  void resumeUntil(uint64_t ticks);
  void dump(uint64_t ticks);
  void runEdges(uint64_t limit);
  void runOneClock(uint64_t limit);
  void runClocks(uint64_t limit);
  void runUntimed();
  uint64_t fallUntimed(uint64_t now);
  template <bool IS_DUMPED>
  void rise(uint32_t rising, uint64_t ticks);
  void advance(uint32_t index);

  void save();
  void restore(BifocalSpan bytes);

  void allowSkipping();
  uint64_t tendIdleness(uint64_t limit);
  uint64_t costOfProbe(size_t bytes) const;
  uint32_t beatsMoved() const;
  template <typename Visit>
  void visitState(Visit visit);
  void beginProbe();
  void endProbe();
  void endRest();
  uint64_t restEnds();
  void skipTo(uint64_t end);

  std::unique_ptr<bifocal::Model> model;
  double unitsPerTick;
  uint64_t randomState;
  uint32_t status = 0;
  // It has one clock, no waveforms and no process that waits.
  bool isSimple;
  bifocal::Traits traits = bifocal::modelTraits();
  // The ticks that untimed cycles have taken on the clock of a design whose processes wait.
  uint64_t timeAhead = 0;
  bifocal::Idle idle;
  bifocal::WaveWindow waves;

  // The stretch of the model's own memory that holds its ports, and a copy of the outputs from before the edge.
  uint32_t* pins;
  std::vector<uint32_t> sampled;
  std::vector<uint32_t> portOffsets;
  std::vector<uint32_t> outputWords;

  std::vector<double> control;
  std::vector<bifocal::Clock> clocks;
  std::vector<bifocal::Channel> senders, receivers;
  std::vector<bifocal::LevelWatch> levelWatches;
  std::vector<bifocal::Term> changeWatches;
  bool watchesHeld[bifocal::MOST_WATCHES] = {};
  std::string output, failure, answer;
  std::map<std::string, std::string> dataFiles;
  BifocalSpan newestVariable;
};
