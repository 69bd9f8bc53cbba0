// The testbench that one would write by hand for the RV32 core: an array for memory, with a fixed latency, and the
// console. Usage: harness IMAGE LATENCY, where IMAGE holds the bytes from 0x10000000 on and LATENCY is in cycles.
// Prints the cycles, the seconds that they took, and the program's status.
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "Vrv32_core.h"

constexpr uint32_t RAM = 0x10000000, RAM_BYTES = 512 << 20, CONSOLE_PRINT = 0xf0000000, CONSOLE_EXIT = 0xf0000004;
constexpr unsigned OKAY = 0, DECERR = 3, MOST_WRITES = 16;

int main(int, char** arguments) {
  uint8_t* const memory = static_cast<uint8_t*>(std::calloc(RAM_BYTES, 1));
  FILE* image = std::fopen(arguments[1], "rb");
  if (!image || std::fread(memory, 1, RAM_BYTES, image) == 0) return 2;
  const unsigned long latency = std::atoi(arguments[2]);
  VerilatedContext context;
  context.threads(1);
  Vrv32_core top{&context};

  top.rst = 1;
  for (int edge = 0; edge < 32; edge++) {
    top.clk = edge & 1;
    top.eval();
  }
  top.rst = 0;
  top.m_axi_arready = top.m_axi_awready = top.m_axi_wready = 1;

  unsigned long cycles = 0, readDue = 0, writesDue[MOST_WRITES], oldestWrite = 0, nextWrite = 0;
  uint32_t readOffset = 0, beatsLeft = 0;
  int status = -1;
  const auto start = std::chrono::steady_clock::now();
  for (; status < 0; cycles++) {
    if ((top.m_axi_rvalid = beatsLeft > 0 && cycles >= readDue)) {
      top.m_axi_rresp = readOffset < RAM_BYTES ? OKAY : DECERR;
      if (readOffset < RAM_BYTES) std::memcpy(&top.m_axi_rdata, memory + readOffset, 4);
      top.m_axi_rlast = --beatsLeft == 0;
      readOffset += 4;
    }
    if ((top.m_axi_bvalid = oldestWrite != nextWrite && cycles >= writesDue[oldestWrite % MOST_WRITES])) oldestWrite++;
    top.clk = 0;
    top.eval();

    if (top.m_axi_arvalid) {
      readOffset = top.m_axi_araddr - RAM;
      beatsLeft = top.m_axi_arlen + 1;
      readDue = cycles + latency;
    }
    if (top.m_axi_awvalid && top.m_axi_wvalid) {
      const uint32_t offset = top.m_axi_awaddr - RAM;
      if (offset < RAM_BYTES) {
        for (unsigned byte = 0; byte < 4; byte++) {
          if (top.m_axi_wstrb >> byte & 1) memory[offset + byte] = top.m_axi_wdata >> 8 * byte;
        }
      } else if (top.m_axi_awaddr == CONSOLE_PRINT) {
        std::fputc(top.m_axi_wdata, stderr);
      } else if (top.m_axi_awaddr == CONSOLE_EXIT) {
        status = top.m_axi_wdata & 0xff;
      }
      writesDue[nextWrite++ % MOST_WRITES] = cycles + latency;
    }
    top.clk = 1;
    top.eval();
  }
  const double seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  std::printf("{\"cycles\": %lu, \"seconds\": %f, \"status\": %d}\n", cycles, seconds, status);
}
