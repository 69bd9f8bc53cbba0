// What the run loop needs of a Verilated model. design.h implements it once for each design.
#pragma once

#include <memory>
#include <vector>

#include "hooks.h"
#include "verilated.h"
#include "verilated_save.h"

namespace bifocal {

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

class Model {
 public:
  virtual ~Model() = default;
  virtual std::vector<Port> ports() = 0;
  virtual void eval() = 0;
  virtual void final() = 0;
  virtual void save(VerilatedSerialize&) = 0;
  virtual void restore(VerilatedDeserialize&) = 0;
};

std::unique_ptr<Model> makeModel(VerilatedContext* context);
size_t modelBytes();

}  // namespace bifocal
