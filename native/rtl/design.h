// Compiled with each design, which defines BIFOCAL_PORTS and, if Verilator could make it savable, BIFOCAL_SAVABLE.
#pragma once

#include "Vdesign.h"
#include "model.h"

namespace bifocal {

class DesignModel final : public Model {
 public:
  explicit DesignModel(VerilatedContext* context) : top{context, ""} {}
  std::vector<Port> ports() override { return {BIFOCAL_PORTS}; }
  void eval() override { top.eval(); }
  void final() override { top.final(); }
#ifdef BIFOCAL_SAVABLE
  void save(VerilatedSerialize& out) override { out << top; }
  void restore(VerilatedDeserialize& in) override { in >> top; }
#else
  void save(VerilatedSerialize&) override { VL_FATAL_MT("", 0, "", "the design cannot be saved"); }
  void restore(VerilatedDeserialize&) override { VL_FATAL_MT("", 0, "", "the design cannot be restored"); }
#endif

 private:
  Vdesign top;
};

std::unique_ptr<Model> makeModel(VerilatedContext* context) { return std::make_unique<DesignModel>(context); }

}  // namespace bifocal
