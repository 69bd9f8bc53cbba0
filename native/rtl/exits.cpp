// The C library's ways out that run no exit handler. A design's DPI code is linked to these, so that rescue.h sees them.
#ifdef __linux__
#include <sys/syscall.h>
#include <unistd.h>

#include <cstdlib>

namespace {

const pid_t loader = getpid();

[[noreturn]] void leaveThroughHandlers(int code) {
  // A process that DPI code has forked ends as it asked to.
  if (getpid() != loader) syscall(SYS_exit_group, code);
  std::exit(code);
}

}  // namespace

extern "C" {
void _exit(int code) { leaveThroughHandlers(code); }
void _Exit(int code) noexcept { leaveThroughHandlers(code); }
void quick_exit(int code) noexcept { leaveThroughHandlers(code); }
}
#endif
