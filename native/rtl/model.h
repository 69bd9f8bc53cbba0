// What the run loop needs of a Verilated model. design.h implements it once for each design.
#pragma once

#include <memory>
#include <vector>

#include "abi.h"
#include "hooks.h"
#include "verilated.h"
#include "verilated_save.h"

namespace bifocal {

constexpr uint64_t NEVER = UINT64_MAX;

// A port of the shim, which pads each to whole 32-bit words.
struct Port {
  uint32_t* words;
  uint32_t count;
  bool isOutput;
};

template <typename Storage>
Port portOf(Storage& storage, bool isOutput) {
  return {reinterpret_cast<uint32_t*>(std::addressof(storage)), sizeof(Storage) / sizeof(uint32_t), isOutput};
}

// A large array, with the flag that the model raises wherever it may write to it.
struct Memory {
  char* start;
  size_t size;
  bool* isWritten;
  // It was written while it seemed idle, so the flag is no guide.
  bool isCompared;
};

template <typename Array>
Memory memoryOf(Array& array, bool& isWritten) {
  return {reinterpret_cast<char*>(&array), sizeof array, &isWritten, false};
}

// How two moments of a model can be told apart.
enum class Comparison { BY_MEMORY, BY_SAVING, NONE };

struct Traits {
  Comparison comparison;
  // It has processes that wait for a time.
  bool isTimed;
  // The same for builds that have the same variables.
  uint64_t layout;
  uint32_t threads;
};

class Model {
 public:
  virtual ~Model() = default;
  virtual std::vector<Port> ports() = 0;
  virtual BifocalSpan memory() = 0;
  virtual std::vector<Memory> memories() = 0;
  virtual void eval() = 0;
  // Two parts of the first eval(): the initial values and blocks, and all the combinational logic.
  virtual void initialise() = 0;
  virtual void settle() = 0;
  virtual void final() = 0;
  virtual void save(VerilatedSerialize&) = 0;
  virtual void restore(VerilatedDeserialize&) = 0;
  // These have nothing to do in a build that lacks the feature.
  virtual uint64_t nextEvent() { return NEVER; }
  virtual void addWaveScope(const char*) {}
  virtual bool openWaves(const char*) { return false; }
  virtual void dumpWaves(uint64_t) {}
  virtual void closeWaves() {}
  virtual void writeCoverage(const char*) {}
};

std::unique_ptr<Model> makeModel(VerilatedContext* context);
size_t modelBytes();
Traits modelTraits();

// bridge/verilator/generated.ts puts these calls into Verilator's save and restore code; state.h has the rest.
void atScope(VerilatedSerialize&, uint64_t key);
void atScope(VerilatedDeserialize&, uint64_t key);
bool atVariable(VerilatedSerialize&, uint64_t key);
bool atVariable(VerilatedDeserialize&, uint64_t key);

}  // namespace bifocal
