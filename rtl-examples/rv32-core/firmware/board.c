/* What picolibc needs of a board: somewhere to print, and a way to exit. */
#include "board.h"

#include <stdio.h>
#include <unistd.h>

static int put(char character, FILE *file) {
  (void)file;
  CONSOLE_PRINT = (unsigned char)character;
  return (unsigned char)character;
}

static FILE console = FDEV_SETUP_STREAM(put, NULL, NULL, _FDEV_SETUP_WRITE);
FILE *const stdout = &console;

void _exit(int status) {
  CONSOLE_EXIT = status;
  for (;;) __asm__ volatile("wfi");
}
