// The parts of a model's eval(), which are private to Verilator. bridge/verilator/phases.ts says which of the known forms
// a design has. With neither, only the public eval() is used.
#pragma once

#include "state.h"

namespace bifocal {

using Root = Vdesign___024root;

}

#if defined(BIFOCAL_WHOLE_EVAL) || defined(BIFOCAL_REGION_EVAL)
void Vdesign___024root___eval_static(bifocal::Root*);
void Vdesign___024root___eval_initial(bifocal::Root*);
#endif
#if defined(BIFOCAL_WHOLE_EVAL)
void Vdesign___024root___eval(bifocal::Root*);
void Vdesign___024root___eval_settle(bifocal::Root*);
#elif defined(BIFOCAL_REGION_EVAL)
bool Vdesign___024root___eval_stl(bifocal::Root*, CData isFirst);
void Vdesign___024root___eval_sample(bifocal::Root*);
bool Vdesign___024root___eval_ico(bifocal::Root*, CData isFirst);
bool Vdesign___024root___eval_act(bifocal::Root*);
bool Vdesign___024root___eval_inact(bifocal::Root*);
bool Vdesign___024root___eval_nba(bifocal::Root*);
bool Vdesign___024root___eval_obs(bifocal::Root*);
bool Vdesign___024root___eval_react(bifocal::Root*);
void Vdesign___024root___eval_postponed(bifocal::Root*);
#endif

namespace bifocal {

#if defined(BIFOCAL_WHOLE_EVAL) || defined(BIFOCAL_REGION_EVAL)
inline void evalInitial(Root* root) {
  Vdesign___024root___eval_static(root);
  Vdesign___024root___eval_initial(root);
}
#else
inline void evalInitial(Root*) {
  throw Failure{"with this Verilator, a checkpoint restores only with the waveform options that it was taken with"};
}
inline void evalSettle(Root*) {}
#endif

#if defined(BIFOCAL_WHOLE_EVAL)
inline void evalBare(Root* root) { Vdesign___024root___eval(root); }
inline void evalSettle(Root* root) { Vdesign___024root___eval_settle(root); }
#elif defined(BIFOCAL_REGION_EVAL)
// Repeats a region for as long as it has work. The macro's value is Verilator's --converge-limit.
template <typename Step>
__attribute__((always_inline)) inline void converge(Step step) {
  for (uint32_t round = 1; step(round == 1); round++) {
    if (VL_UNLIKELY(round >= BIFOCAL_REGION_EVAL)) throw Failure{"a region did not converge"};
  }
}

// IEEE 1800, 4.5: each region runs once those before it have no more work.
inline void evalBare(Root* root) {
  Vdesign___024root___eval_sample(root);
  converge([=](bool isFirst) { return Vdesign___024root___eval_ico(root, isFirst); });
  const auto active = [=](bool) { return Vdesign___024root___eval_act(root); };
  const auto inactive = [=](bool) { return converge(active), Vdesign___024root___eval_inact(root); };
  const auto nonblocking = [=](bool) { return converge(inactive), Vdesign___024root___eval_nba(root); };
  const auto observed = [=](bool) { return converge(nonblocking), Vdesign___024root___eval_obs(root); };
  converge([=](bool) { return converge(observed), Vdesign___024root___eval_react(root); });
  Vdesign___024root___eval_postponed(root);
}
inline void evalSettle(Root* root) {
  converge([=](bool isFirst) { return Vdesign___024root___eval_stl(root, isFirst); });
}
#endif

}  // namespace bifocal
