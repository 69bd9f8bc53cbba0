// The C interface between the addon and a design's shared library. Pins and control live in memory that TypeScript
// sees as typed arrays, so the call that is made on every busy cycle has no arguments to convert.
#pragma once

#include <stddef.h>
#include <stdint.h>

extern "C" {

struct BifocalInstance;

struct BifocalSpan {
  void* data;
  size_t size;
};

struct BifocalDesign {
  // The size of one instance.
  size_t bytes;
  BifocalInstance* (*create)(uint32_t clocks, uint32_t seedLow, uint32_t seedHigh, double secondsPerTick);
  void (*destroy)(BifocalInstance*);
  // The region of memory with this number (`Region` in instance.h). It lasts as long as the instance.
  BifocalSpan (*region)(BifocalInstance*, uint32_t which);
  // The run loop.
  void (*run)(BifocalInstance*);
  // All that is not done per cycle (`Command` in instance.h). The answer lasts until the next call.
  BifocalSpan (*command)(BifocalInstance*, uint32_t which, BifocalSpan argument);
  // Marks it as failed, after the addon has brought the thread back from one of the two calls above.
  void (*fail)(BifocalInstance*, const char* cause);
};

// A design's library exports one function of this type, named bifocal_design.
typedef const BifocalDesign* BifocalEntry();
}
