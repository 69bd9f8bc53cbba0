// Preloaded into a sweep's point, to log the files that native code opens: $readmemh, $fopen, DPI functions, C models and
// the programs that the run starts. runtime/reads.ts describes the log.
#undef _FORTIFY_SOURCE
#undef _FILE_OFFSET_BITS
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#define RECENT 4096

static char log_path[PATH_MAX];
// A design may open one file in every cycle.
static uint64_t recent[RECENT];

static void append(const char* entry, size_t length) {
  uint64_t hash = 14695981039346656037u;
  for (size_t at = 0; at < length; at++) hash = (hash ^ (unsigned char)entry[at]) * 1099511628211u;
  if (__atomic_exchange_n(&recent[hash % RECENT], hash, __ATOMIC_RELAXED) == hash) return;
  const int log = syscall(SYS_openat, AT_FDCWD, log_path, O_WRONLY | O_APPEND | O_CLOEXEC);
  if (log < 0) return;
  // A log with a gap must not be trusted, so it is removed.
  if (write(log, entry, length) != (ssize_t)length) unlink(log_path);
  close(log);
}

static void record(int folder, const char* path, int flags) {
  if (!log_path[0] || !path || (flags & O_DIRECTORY)) return;
  if ((flags & O_ACCMODE) == O_WRONLY && !(flags & O_TRUNC)) return;
  const int error = errno;
  char entry[2 * PATH_MAX + 2], link[32];
  entry[0] = flags & O_TRUNC ? 'w' : 'r';
  ssize_t length = 0;
  if (path[0] != '/') {
    snprintf(link, sizeof link, folder == AT_FDCWD ? "/proc/self/cwd" : "/proc/self/fd/%d", folder);
    length = readlink(link, entry + 1, PATH_MAX);
    if (length >= 0) entry[++length] = '/';
  }
  if (length >= 0 && strlen(path) < PATH_MAX) append(entry, stpcpy(entry + 1 + length, path) + 1 - entry);
  errno = error;
}

__attribute__((constructor)) static void start(void) {
  const char* path = getenv("BIFOCAL_READS");
  if (path && strlen(path) < PATH_MAX) strcpy(log_path, path);
  char program[PATH_MAX] = "";
  if (readlink("/proc/self/exe", program, PATH_MAX - 1) > 0) record(AT_FDCWD, program, O_RDONLY);
}

#define NEXT(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

#define MODE_AFTER(flags)                                                          \
  va_list rest;                                                                    \
  va_start(rest, flags);                                                           \
  const int mode = (flags & O_CREAT) || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, int) : 0; \
  va_end(rest)

// The C library has each function for small and for large files, and for callers that were built with _FORTIFY_SOURCE.
#define OPENERS(size)                                                                        \
  int open##size(const char* path, int flags, ...) {                                         \
    MODE_AFTER(flags);                                                                       \
    record(AT_FDCWD, path, flags);                                                           \
    return NEXT(open##size)(path, flags, mode);                                              \
  }                                                                                          \
  int openat##size(int folder, const char* path, int flags, ...) {                           \
    MODE_AFTER(flags);                                                                       \
    record(folder, path, flags);                                                             \
    return NEXT(openat##size)(folder, path, flags, mode);                                    \
  }                                                                                          \
  int __open##size##_2(const char* path, int flags) { return open##size(path, flags); }      \
  int __openat##size##_2(int folder, const char* path, int flags) {                          \
    return openat##size(folder, path, flags);                                                \
  }                                                                                          \
  FILE* fopen##size(const char* path, const char* mode) {                                    \
    record(AT_FDCWD, path, flags_of(mode));                                                  \
    return NEXT(fopen##size)(path, mode);                                                    \
  }                                                                                          \
  FILE* freopen##size(const char* path, const char* mode, FILE* stream) {                    \
    record(AT_FDCWD, path, flags_of(mode));                                                  \
    return NEXT(freopen##size)(path, mode, stream);                                          \
  }

static int flags_of(const char* mode) {
  if (mode[0] == 'w') return O_WRONLY | O_TRUNC;
  return mode[0] == 'r' || strchr(mode, '+') ? O_RDONLY : O_WRONLY;
}

OPENERS()
#ifdef __GLIBC__
OPENERS(64)
#endif
