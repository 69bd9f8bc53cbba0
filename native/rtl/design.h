// Compiled with each design. bridge/verilator/library.ts defines the BIFOCAL_ macros.
#pragma once

#include "Vdesign.h"
#include "Vdesign__Syms.h"
#include "model.h"
#include "phases.h"

namespace bifocal {

class DesignModel final : public Model {
 public:
  explicit DesignModel(VerilatedContext* context) : top{context, ""} {}
  std::vector<Port> ports() override { return {BIFOCAL_PORTS}; }
  BifocalSpan memory() override { return {top.rootp->vlSymsp, sizeof(Vdesign__Syms)}; }
  std::vector<Memory> memories() override {
    Vdesign__Syms* symbols = top.rootp->vlSymsp;
    return {BIFOCAL_MEMORIES};
  }
  void eval() override {
#ifdef BIFOCAL_BARE_EVAL
    // After its first call, eval() adds only what threads, classes and traces need, at a tenth of a small design's time.
    if (VL_LIKELY(hasStarted)) return evalBare(top.rootp);
    hasStarted = true;
#endif
    top.eval();
  }
  void initialise() override { evalInitial(top.rootp); }
  void settle() override { evalSettle(top.rootp); }
  void final() override { top.final(); }
#ifdef BIFOCAL_SAVABLE
  void save(VerilatedSerialize& out) override { out << top; }
  void restore(VerilatedDeserialize& in) override { in >> top; }
#else
  void save(VerilatedSerialize&) override { throw Failure{UNSAVABLE}; }
  void restore(VerilatedDeserialize&) override { throw Failure{UNSAVABLE}; }
  static constexpr char UNSAVABLE[] = "Verilator cannot save or restore this build, such as one that collects coverage";
#endif
#ifdef BIFOCAL_TIMED
  uint64_t nextEvent() override { return top.eventsPending() ? top.nextTimeSlot() : NEVER; }
#endif
#ifdef BIFOCAL_WAVES
  void addWaveScope(const char* scope) override { waves.dumpvars(INT16_MAX, scope); }
  bool openWaves(const char* path) override {
    top.contextp()->traceEverOn(true);
    top.trace(&waves, INT32_MAX);
    waves.open(path);
    return waves.isOpen();
  }
  void dumpWaves(uint64_t time) override { waves.dump(time); }
  void closeWaves() override { waves.close(); }
#endif
#ifdef BIFOCAL_COVERAGE
  void writeCoverage(const char* path) override { top.contextp()->coveragep()->write(path); }
#endif

 private:
  Vdesign top;
#ifdef BIFOCAL_WAVES
  BIFOCAL_WAVES waves;
#endif
  bool hasStarted = false;
};

std::unique_ptr<Model> makeModel(VerilatedContext* context) { return std::make_unique<DesignModel>(context); }
size_t modelBytes() { return sizeof(Vdesign__Syms); }
Traits modelTraits() { return {BIFOCAL_TRAITS}; }

}  // namespace bifocal
