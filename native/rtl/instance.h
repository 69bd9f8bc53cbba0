// One running copy of a design: its clocks, its run loop and its share of what Verilator keeps per thread.
// bridge/engine/instance.ts is the other side of the numbers here.
#pragma once

#include <string>

#include "abi.h"
#include "channel.h"
#include "model.h"

namespace bifocal {

enum Region : uint32_t { PINS, SAMPLED, CONTROL, WATCHES_HELD, PORT_OFFSETS, NEWEST_SENDER, NEWEST_RECEIVER };
enum Command : uint32_t {
  SET_CLOCK, WATCH_LEVELS, WATCH_CHANGES, ADD_SENDER, ADD_RECEIVER,
  TAKE_OUTPUT, TAKE_FAILURE, SAVE, RESTORE, FINAL
};
enum Status : uint32_t { WOKEN = 1, PRINTED = 2, FINISHED = 4, FAILED = 8 };

// The slots of the control block. After them come CYCLE and ALARM for each clock.
enum Slot : uint32_t { LIMIT, UNTIMED, TIME, NEXT, STATUS, ROSE, CLOCK_SLOTS };
enum ClockSlot : uint32_t { CYCLE, ALARM, SLOTS_PER_CLOCK };

constexpr size_t MOST_WATCHES = 4096;

// Rising edge n is n periods after time 0, rounded down to a tick, where a period is whole + part / divisor ticks.
struct Clock {
  uint32_t word;
  uint64_t whole, part, divisor;
  uint64_t rise, excess, fall;
};

// Wakes TypeScript at an edge of these clocks before which both terms hold.
struct LevelWatch {
  uint32_t clocks;
  Term first, second;
};

// Thrown through the model's code, where Verilator would end the process.
struct Failure {
  std::string text;
};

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
  void finish() { status |= bifocal::FINISHED; }

 private:
  struct Context : VerilatedContext {
    BifocalInstance* owner;
  };

  template <typename Action>
  void guarded(Action action);
  void evalAt(uint64_t ticks);
  void runOneClock();
  void runClocks();
  void runUntimed();
  void rise(uint32_t rising, uint64_t ticks);
  void advance(uint32_t index);
  uint64_t nextRise() const;
  void save();
  void restore(BifocalSpan bytes);

  Context context;
  std::unique_ptr<bifocal::Model> model;
  double unitsPerTick;
  uint64_t randomState;
  uint32_t status = 0;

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
};
