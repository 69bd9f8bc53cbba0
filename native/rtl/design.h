// Compiled with each design. bridge/verilator/library.ts defines the BIFOCAL_ macros.
#pragma once

#include "Vdesign.h"
#include "Vdesign__Syms.h"
#include "model.h"

// After its first call, eval() adds to this only what threads, classes and traces need, at a tenth of a small design's time.
void Vdesign___024root___eval(Vdesign___024root*);

namespace bifocal {

class DesignModel final : public Model {
 public:
  explicit DesignModel(VerilatedContext* context) : top{context, ""} {}
  std::vector<Port> ports() override { return {BIFOCAL_PORTS}; }
  void eval() override {
#if defined(BIFOCAL_BARE_EVAL) && !VM_TRACE
    if (VL_LIKELY(hasStarted)) return Vdesign___024root___eval(top.rootp);
    hasStarted = true;
#endif
    top.eval();
  }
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
  bool hasStarted = false;
};

std::unique_ptr<Model> makeModel(VerilatedContext* context) { return std::make_unique<DesignModel>(context); }
size_t modelBytes() { return sizeof(Vdesign__Syms); }

}  // namespace bifocal
