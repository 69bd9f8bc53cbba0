/* A memory with one open row: an access to it is quick, and any other opens its own. One access is served at a time. */
#include <stdio.h>
#include <stdlib.h>

#include "bifocal_model.h"

enum { ROW_BYTES = 1024 };

/* It holds no pointer, so its bytes are its state. */
typedef struct {
  uint64_t size, open_row;
  double hit_ns, miss_ns, free_at_ns, hits, misses;
  uint8_t bytes[];
} Memory;

int32_t bifocal_features(void) { return BIFOCAL_VERSION_1 | BIFOCAL_SAVES; }

void* bifocal_create(const char* const* settings, int32_t count, uint32_t seed, char* error) {
  (void)seed;
  const double rows = atof(bifocal_setting(settings, count, "rows"));
  Memory* memory = rows >= 1 && rows <= 1 << 24 ? calloc(1, sizeof *memory + (size_t)rows * ROW_BYTES) : NULL;
  if (!memory) {
    snprintf(error, BIFOCAL_ERROR_BYTES, "there cannot be %g rows", rows);
    return NULL;
  }
  memory->size = (uint64_t)rows * ROW_BYTES;
  memory->open_row = UINT64_MAX;
  memory->hit_ns = atof(bifocal_setting(settings, count, "hitNs"));
  memory->miss_ns = atof(bifocal_setting(settings, count, "missNs"));
  return memory;
}

static void move_bytes(Memory* memory, const BifocalAccess* access, uint8_t* bytes) {
  uint8_t* stored = memory->bytes + access->address;
  for (uint32_t index = 0; index < access->size; index++) {
    if (!access->is_write) bytes[index] = stored[index];
    else if (!access->has_enables || bytes[access->size + index]) stored[index] = bytes[index];
  }
}

void bifocal_serve(void* model, BifocalAccess* accesses, int32_t count, uint8_t* data, char* error) {
  (void)error;
  Memory* memory = model;
  for (BifocalAccess* access = accesses; access < accesses + count; access++) {
    if (access->address + access->size > memory->size) access->status = BIFOCAL_UNMAPPED;
    else move_bytes(memory, access, data + access->offset);
    if (access->is_debug) continue;

    const int is_hit = access->address / ROW_BYTES == memory->open_row;
    memory->open_row = access->address / ROW_BYTES;
    *(is_hit ? &memory->hits : &memory->misses) += 1;
    if (memory->free_at_ns < access->time_ns) memory->free_at_ns = access->time_ns;
    memory->free_at_ns += is_hit ? memory->hit_ns : memory->miss_ns;
    access->latency_ns = memory->free_at_ns - access->time_ns;
  }
}

void bifocal_statistics(void* model, double* totals) {
  const Memory* memory = model;
  totals[0] = memory->hits;
  totals[1] = memory->misses;
}

int64_t bifocal_save(void* model, uint8_t* bytes, int64_t capacity) {
  const int64_t size = sizeof(Memory) + ((Memory*)model)->size;
  if (size <= capacity) memcpy(bytes, model, size);
  return size;
}

void bifocal_restore(void* model, const uint8_t* bytes, int64_t size) { memcpy(model, bytes, size); }

void bifocal_destroy(void* model) { free(model); }
