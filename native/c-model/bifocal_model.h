/* What a shared library defines to become a memory-mapped component of Bifocal. docs/c-models.md explains it. */
#ifndef BIFOCAL_MODEL_H
#define BIFOCAL_MODEL_H

#include <stdint.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

enum {
  BIFOCAL_VERSION_1 = 1,
  /* It defines bifocal_save and bifocal_restore. */
  BIFOCAL_SAVES = 0x100,
  /* It has variables that change and are not part of an instance. */
  BIFOCAL_HAS_GLOBALS = 0x200
};

enum { BIFOCAL_OK, BIFOCAL_UNMAPPED, BIFOCAL_FAILED };

/* The size of every `error`, with its final zero. */
#define BIFOCAL_ERROR_BYTES 256

typedef struct {
  uint64_t address;
  double time_ns;    /* when it arrived */
  double latency_ns; /* for the model to set; 0 at first */
  uint32_t offset;   /* of its bytes in `data` */
  uint32_t size;
  uint8_t is_write;
  uint8_t has_enables; /* `size` more bytes follow its own, nonzero for each that is to be written */
  uint8_t is_debug;    /* a loader's or a debugger's: leave timing and statistics alone */
  uint8_t status;      /* for the model to set; BIFOCAL_OK at first */
  uint32_t reserved;
} BifocalAccess;

/* BIFOCAL_VERSION_1, with any of the flags. */
int32_t bifocal_features(void);

/* Makes an instance from settings of the form "NAME=VALUE". To refuse them, fill in `error` and return NULL. */
void* bifocal_create(const char* const* settings, int32_t count, uint32_t seed, char* error);

/* Carries out accesses, in the order of their arrival. To end the run, fill in `error`. */
void bifocal_serve(void* model, BifocalAccess* accesses, int32_t count, uint8_t* data, char* error);

void bifocal_destroy(void* model);

/* Only for a model that is given `stats`: writes their totals so far, in that order. */
void bifocal_statistics(void* model, double* totals);

/* Gives the size of the instance's state, and writes it to `bytes` if it fits. */
int64_t bifocal_save(void* model, uint8_t* bytes, int64_t capacity);

/* Gives a new instance, made from the same settings, a state that was saved. */
void bifocal_restore(void* model, const uint8_t* bytes, int64_t size);

#pragma GCC visibility pop

/* The value of a setting, or NULL. */
static inline const char* bifocal_setting(const char* const* settings, int32_t count, const char* name) {
  const size_t length = strlen(name);
  for (int32_t index = 0; index < count; index++) {
    if (strncmp(settings[index], name, length) == 0 && settings[index][length] == '=') return settings[index] + length + 1;
  }
  return NULL;
}

#ifdef __cplusplus
}
#endif

#endif
