// Brings a thread back from a design whose code, or its DPI functions', crashes, exits or never returns, so that the
// run fails as it does for any other fault: with the component, the time, the output so far and the waveforms.
#pragma once

#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <unistd.h>

#include <atomic>
#include <cstdlib>
#include <cstring>
#include <mutex>
#include <string>

namespace rescue {

// One for each thread that has made an instance. They are never freed, so a signal handler may walk the list.
struct Thread {
  const pthread_t id = pthread_self();
  // A process that DPI code forks has a copy of this, and must not go on with the run.
  const pid_t process = getpid();
  sigjmp_buf back;
  volatile sig_atomic_t isInside = 0;
  // The signal that brought it back; 0 for a call of exit().
  volatile sig_atomic_t cause = 0;
  volatile int exitCode = 0;
  Thread* next = nullptr;
};

// The supervisor sends the last to a simulator that does not answer an interrupt. Other processes ignore it.
constexpr int SIGNALS[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGABRT, SIGURG};
constexpr size_t SIGNAL_STACK_BYTES = 1 << 17;
constexpr unsigned RECOVERY_SECONDS = 10;

inline std::atomic<Thread*> threads{nullptr};
inline struct sigaction earlier[NSIG];

inline void leaveDesign(int cause, int exitCode) {
  for (Thread* thread = threads; thread; thread = thread->next) {
    if (!thread->isInside || thread->process != getpid() || !pthread_equal(thread->id, pthread_self())) continue;
    thread->isInside = 0;
    thread->cause = cause;
    thread->exitCode = exitCode;
    // If it was holding the allocator's lock, this ends the process, and the supervisor reports that.
    alarm(RECOVERY_SECONDS);
    siglongjmp(thread->back, 1);
  }
}

inline void onSignal(int number, siginfo_t* info, void* context) {
  if (number == SIGURG && info->si_pid != getpid()) {
    for (Thread* thread = threads; thread; thread = thread->next) {
      if (thread->isInside) pthread_kill(thread->id, SIGURG);
    }
    return;
  }
  leaveDesign(number, 0);
  if (number == SIGURG) return;
  // It is not a design's. V8 has a handler of its own, for WebAssembly.
  if (earlier[number].sa_flags & SA_SIGINFO) return earlier[number].sa_sigaction(number, info, context);
  sigaction(number, &earlier[number], nullptr);
  raise(number);
}

inline void catchSignals() {
  struct sigaction action {};
  action.sa_sigaction = onSignal;
  // Saving the signal mask at every call would take a system call, so the handler leaves it alone.
  action.sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER | SA_RESTART;
  for (const int number : SIGNALS) {
#ifdef __SANITIZE_ADDRESS__
    // The sanitizer's own report of a crash says more.
    if (number != SIGURG) continue;
#endif
    sigaction(number, &action, &earlier[number]);
  }
}

// Exit handlers run newest first, so this is called after a library has registered the destructors of its globals.
inline void catchExit() {
#ifdef __GLIBC__
  on_exit([](int code, void*) { leaveDesign(0, code); }, nullptr);
#else
  atexit([] { leaveDesign(0, -1); });
#endif
}

inline Thread& thisThread() {
  static std::once_flag once;
  std::call_once(once, catchSignals);
  thread_local Thread* own = nullptr;
  if (own) return *own;
  own = new Thread;
  own->next = threads;
  while (!threads.compare_exchange_weak(own->next, own)) {
  }
  // A handler needs a stack of its own when the fault is that the thread's has overflowed.
  stack_t stack;
  if (sigaltstack(nullptr, &stack) == 0 && (stack.ss_flags & SS_DISABLE)) {
    stack.ss_sp = std::malloc(SIGNAL_STACK_BYTES);
    stack.ss_size = SIGNAL_STACK_BYTES;
    stack.ss_flags = 0;
    sigaltstack(&stack, nullptr);
  }
  return *own;
}

// What happened to a thread that has been brought back.
inline std::string account(const Thread& thread) {
  void* volatile probe = std::malloc(SIGNAL_STACK_BYTES / 2);
  std::free(probe);
  alarm(0);
  if (thread.cause == SIGURG) return "the design was stopped in the middle of an evaluation. Is it in an endless loop?";
  const std::string start = "the design, or a DPI function of it, ";
  if (thread.cause == SIGABRT) return start + "aborted (SIGABRT), as a failed assert() does.";
  if (thread.cause != 0) return start + "crashed: " + strsignal(thread.cause) + ".";
  // The handler that caught this call has been used up.
  catchExit();
  return start + "called exit(" + (thread.exitCode == -1 ? "" : std::to_string(thread.exitCode)) + ").";
}

// Runs `action`. Returns false if the thread had to be brought back from it.
template <typename Action>
inline bool attempt(Thread& thread, Action action) {
  if (sigsetjmp(thread.back, 0)) return false;
  thread.isInside = 1;
  action();
  thread.isInside = 0;
  return true;
}

}  // namespace rescue
